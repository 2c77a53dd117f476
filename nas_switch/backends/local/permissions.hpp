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

inline bool is_given(const std::optional<NewTime>& time) {
  return time && std::holds_alternative<Timestamp>(*time);
}

// Fails unless `name` can be one step of a path.
Result<> check_name(const std::string& name);

// Whether the caller has all of `wanted`. The ACL does not matter to one who acts as the owner.
bool permits(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl, Mode wanted);

// The same, put off until it is needed, since it may have to read an ACL.
using Check = std::function<Result<>()>;

// For can::read or can::write of a file's data. A server cannot see what a client has open, so the owner
// always may. And to run a program, a client has to read it.
Result<> check_data_access(const Caller& caller, const Attributes& file, Mode wanted,
                           const std::function<Result<>(Mode)>& require);

// As CheckAccess answers.
std::uint32_t granted_rights(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl);

// Linux's protected_hardlinks: nobody may pin another's file that they could not have changed.
Result<> check_link(const Caller& caller, const Attributes& file, const Check& may_read_and_write);

// The sticky bit's rule.
Result<> check_unlink(const Caller& caller, const Attributes& directory, const Attributes& file);

// What `changes` make of a file's owner and mode, if the caller may make them.
Result<Ownership> changed_ownership(const Caller& caller, const Attributes& file,
                                    const NewAttributes& changes);

// The same for a whole SetAttributes but its size.
Result<Ownership> check_changes(const Caller& caller, const Attributes& file, const NewAttributes& changes,
                                const Check& may_write);

// A file's mode after the caller has changed its content.
Mode mode_after_write(const Caller& caller, const Attributes& file);

// Wishes that the caller has no right to are passed over, as clients send them unasked.
Ownership new_ownership(const Caller& caller, const Attributes& directory, FileType type,
                        const NewAttributes& wishes);

}  // namespace nas::local
