#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/task_group.hpp"

namespace nas {

// Waits for `work`, but no longer than `limit`; then it fails with Errc::unavailable, and the work goes on in
// `owner`.
Async<> with_time_limit(Clock& clock, TaskGroup& owner, Duration limit, Async<> work);

}  // namespace nas
