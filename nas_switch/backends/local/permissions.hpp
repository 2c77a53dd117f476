#pragma once

#include "nas_switch/backends/local/node.hpp"

// Who may do what, as Linux's NFS server decides it. No I/O.

namespace nas::local {

namespace can {
inline constexpr Mode read = 4, write = 2, execute = 1;
}

inline bool acts_as_owner(const Caller& caller, const Attributes& file) {
  return caller.uid == Uid::root || caller.uid == file.uid;
}

// Whether the caller has all of `wanted`. The ACL does not matter to one who acts as the owner.
bool permits(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl, Mode wanted);

// The sticky bit's rule.
Result<> check_unlink(const Caller& caller, const Attributes& directory, const Attributes& file);

// What `changes` make of a file's owner and mode, if the caller may make them.
Result<Ownership> changed_ownership(const Caller& caller, const Attributes& file,
                                    const NewAttributes& changes);

// A file's mode after the caller has changed its content.
Mode mode_after_write(const Caller& caller, const Attributes& file);

// Wishes that the caller has no right to are passed over, as clients send them unasked.
Ownership new_ownership(const Caller& caller, const Attributes& directory, FileType type,
                        const NewAttributes& wishes);

}  // namespace nas::local
