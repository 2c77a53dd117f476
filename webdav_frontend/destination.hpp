#pragma once

#include "webdav_frontend/call.hpp"

// What COPY and MOVE do with their destination.

namespace nas::webdav {

// Refuses a destination that overlaps the source, or has no folder.
Result<> check_destination(const Call& call);

// Whether there is a destination that one rename cannot replace, because it or the source is a folder.
bool is_in_the_way(const Call& call);

// Runs `fill`, which must give the destination's name to the new file only if the name is free. What has the
// name is set aside meanwhile: it is deleted if `fill` succeeds, and else gets its name back. The caller has
// made sure, by check_removable, that it may be deleted.
Async<> replace_destination(Call& call, std::function<Async<>()> fill);

}  // namespace nas::webdav
