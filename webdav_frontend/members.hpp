#pragma once

#include "webdav_frontend/call.hpp"
#include "webdav_frontend/responses.hpp"

namespace nas::webdav {

using MemberStep = std::function<Async<>(Resource)>;

// Runs `step` on each member of a folder, and goes on past those that fail, which it adds to `failures`.
// Small files go in batches, several at a time; folders and large files go one by one. If `before_batch`
// fails, the walk ends with its error.
Async<> for_each_member(Call& call, Resource directory, Failures* failures, MemberStep step,
                        std::function<Async<>()> before_batch = {});

}  // namespace nas::webdav
