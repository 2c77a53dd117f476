#pragma once

#include "webdav_frontend/call.hpp"

// The modes, owners, ACLs and extended attributes of the files that requests make.

namespace nas::webdav {

// The permission bits that a new file in the directory may have. As on Linux, a default ACL decides that if
// there is one, and else the umask.
Async<Mode> permitted_mode(Call& call, Handle directory);

// Both are empty if the backend cannot show them.
Async<Acl> acl_of(Call& call, Handle file);
Async<ExtendedAttributes> extended_attributes_of(Call& call, Handle file);

// Copies extended attributes to a new file, except for capabilities and integrity signatures, which belong to
// the old content. Returns false if it left any out. Fails with Errc::not_supported if the backend cannot
// store the rest.
Async<bool> copy_extended_attributes(Call& call, Handle from, Handle to);

// Gives a file that the caller has made the owner and group of `model`, as far as the backend allows.
Async<> copy_owner(Call& call, Attributes model, Handle file);

}  // namespace nas::webdav
