#pragma once

#include "webdav_frontend/call.hpp"
#include "webdav_frontend/responses.hpp"

namespace nas::webdav {

// Removes a file if its precondition holds, or a folder with all that is in it. A member that cannot be
// removed is added to `failures`, and the folders above it stay without an error of their own.
Async<> remove_resource(Call& call, Resource resource, Failures* failures);

// Fails, naming the member, if permissions, locks or the config would keep any of it from being removed. It
// changes nothing. `visit` is called for the resource and all below it, each folder before its members.
Async<> check_removable(Call& call, Resource resource, std::function<void(const Resource&)> visit = {});

// Call it after removing or replacing one of a file's names. The properties stay if the file still exists,
// since it may have other hard links, or have been renamed just before.
Task<> erase_properties_if_deleted(Call& call, Handle file);

}  // namespace nas::webdav
