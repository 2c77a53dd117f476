#pragma once

#include "webdav_frontend/call.hpp"

// What COPY and MOVE do with their destination.

namespace nas::webdav {

// Refuses a destination that overlaps the source, or has no folder.
Result<> check_destination(const Call& call);

// Whether there is a destination that one rename cannot replace, because it or the source is a folder.
bool must_set_destination_aside(const Call& call);

// Renames any existing destination aside and runs `fill`, which must give the new file the destination's name
// only if that is free. The old destination is deleted if `fill` succeeds, and otherwise gets its name back.
// The caller must have passed it through check_removable.
Async<> replace_destination(Call& call, std::function<Async<>()> fill);

}  // namespace nas::webdav
