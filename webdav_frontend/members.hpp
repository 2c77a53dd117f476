#pragma once

#include "webdav_frontend/answers.hpp"
#include "webdav_frontend/call.hpp"

namespace nas::webdav {

using MemberStep = std::function<Async<>(Resource)>;

// Runs `step` on each member of a folder, and goes on past those that fail, which it adds to `failures`.
// Small files go in batches, several at a time; folders and large files go one by one. An error of
// `before_batch` ends it.
Async<> for_each_member(Call& call, Resource directory, Failures* failures, MemberStep step,
                        std::function<Async<>()> before_batch = {});

}  // namespace nas::webdav
