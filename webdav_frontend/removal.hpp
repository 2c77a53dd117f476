#pragma once

#include "webdav_frontend/answers.hpp"
#include "webdav_frontend/call.hpp"

namespace nas::webdav {

// Removes a file if its precondition holds, or a folder with all that is in it. A member that cannot be
// removed is added to `failures`, and the folders above it stay without an error of their own.
Async<> remove_resource(Call& call, Resource resource, Failures* failures);

// Fails, naming the member, if permissions, locks or the config would keep any of it from being removed. It
// changes nothing. `visit` is told of the resource and all below it, each folder before its members.
Async<> check_removable(Call& call, Resource resource, std::function<void(const Resource&)> visit = {});

// For a file that has lost a name. Its properties stay unless it has really gone, since it may have other
// names, or have been renamed just before.
Task<> forget_properties(Call& call, Handle file);

}  // namespace nas::webdav
