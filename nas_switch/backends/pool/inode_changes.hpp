#pragma once

#include "nas_switch/backends/pool/inode.hpp"
#include "nas_switch/fs/permissions.hpp"

// Applies the rules of fs/permissions.hpp to inodes. Members see only the switch's own user, so the pool
// checks its callers itself. No I/O.

namespace nas::pool {

Result<> require(const Caller& caller, const Inode& inode, Mode wanted);

// Like `require`, but fails with Errc::not_directory for anything but a directory.
Result<> require_directory(const Caller& caller, const Inode& inode, Mode wanted);
Result<> require_data_access(const Caller& caller, const Inode& inode, Mode wanted);

// Checks that the caller may search every directory above the object.
Result<> require_traversal(const Caller& caller, const PathInfo& path_info);

// The inode of a new object, still without its names and its PathInfo.
Inode new_inode(const Caller& caller, const Inode& directory, const op::Make& request, Timestamp now);

// These check a change, and return the inode after it, with its old ctime. The size and the times of a
// regular file belong to its data file, which the caller must change.
Result<Inode> changed(const Caller& caller, Inode inode, const NewAttributes& changes, Timestamp now);
Result<Inode> changed(const Caller& caller, Inode inode, Acl acl);

}  // namespace nas::pool
