#pragma once

#include <functional>

#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/requests.hpp"

namespace nas {

// The rwx bits of one class of a mode, or of an ACL entry.
namespace can {
inline constexpr Mode read = 4, write = 2, execute = 1;
}

struct Ownership {
  Uid uid{};
  Gid gid{};
  Mode mode = 0;
  bool operator==(const Ownership&) const = default;
};

}  // namespace nas

// Who may do what to a file, as Linux's NFS server decides it. Every driver whose server does not see the
// caller checks requests with these. They do no I/O, and any thread may call them.
namespace nas::permissions {

// A permission check that is made only if it is needed, since it may have to read an ACL from disk.
using Check = std::function<Result<>()>;

inline bool acts_as_owner(const Caller& caller, const Attributes& file) {
  return caller.uid == Uid::root || caller.uid == file.uid;
}

// Whether the request names a time, as opposed to none or the server's own.
inline bool is_given(const std::optional<NewTime>& time) {
  return time && std::holds_alternative<Timestamp>(*time);
}

// Fails unless `name` can be one component of a path.
Result<> check_name(const std::string& name);

// Like the above, for a name that is to be made, removed or renamed. "." and ".." fail with `if_dots`.
Result<> check_name_to_change(const std::string& name, Errc if_dots);

// Whether the caller has all the `can` bits in `wanted`. `acl` is the file's access ACL, which may be empty.
// It is not read for a caller who acts as the owner.
bool permits(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl, Mode wanted);

// Like `permits`, but fails with Errc::access_denied.
Result<> require(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl, Mode wanted);

// Checks can::read or can::write of a regular file's data. The owner always passes, because a server cannot
// see that a client opened the file before its mode changed. Execute permission is enough to read, because a
// client has to read a program to run it.
Result<> require_data_access(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl,
                             Mode wanted);

// Like the above, for a driver that reads the ACL only when it must. `require_bits` stands for `require`.
Result<> check_data_access(const Caller& caller, const Attributes& file, Mode wanted,
                           const std::function<Result<>(Mode)>& require_bits);

// The `may` bits with which CheckAccess is answered.
std::uint32_t granted_rights(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl);

// Only root may make a device file.
Result<> check_make(const Caller& caller, FileType type);

// Linux's protected_hardlinks: a hard link to another user's file needs the right to read and write it.
Result<> check_link(const Caller& caller, const Attributes& file, const Check& may_read_and_write);

// In a sticky directory, only the owner of the file or of the directory may remove or rename a name.
Result<> check_unlink(const Caller& caller, const Attributes& directory, const Attributes& file);

// Checks all of a SetAttributes except the size, and returns the file's owner, group and mode after it.
Result<Ownership> check_changes(const Caller& caller, const Attributes& file, const NewAttributes& changes,
                                const Check& may_write);

// Checks a SetAcl, and returns the file's owner, group and mode after it. The entries are not validated.
Result<Ownership> check_acl_change(const Caller& caller, const Attributes& file, const Acl& acl);

// The mode that a file gets with this access ACL. An empty ACL leaves it as it is.
Mode mode_with_acl(Mode mode, const std::vector<AclEntry>& acl);

// A file's mode after the caller has changed its data, which clears setuid and setgid unless it is root.
Mode mode_after_write(const Caller& caller, const Attributes& file);

// The owner, group and mode of a new file. What the caller has no right to request is ignored and not
// refused, because clients send such attributes without their user asking.
Ownership new_ownership(const Caller& caller, const Attributes& directory, FileType type,
                        const NewAttributes& requested);

// The rest is for a driver that stores ACLs itself, and so must do what the kernel does for file://.

// Sorts the entries, clears the ids that mean nothing, and tells whether acl(5) calls the result valid.
bool normalize_acl(std::vector<AclEntry>& acl);

// Sets the owner, group and mode, and makes the access ACL agree with the mode, as chmod does.
void set_ownership(Attributes& file, Acl& acl, const Ownership& ownership);

// Gives a new file its directory's default ACL, if there is one, and narrows `ownership.mode` to it.
Acl inherit_acl(const Acl& of_directory, FileType type, Ownership& ownership);

}  // namespace nas::permissions
