#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// How many unanswered changes each front end, home and driver remembers. One takes less than 1 KiB.
inline constexpr std::size_t max_unanswered_changes = 1024;

// For this long after a client was told to try again, the same change from it counts as a retry. Linux's
// client waits 5 s.
inline constexpr Duration retry_window = std::chrono::seconds(60);

// A change that a backend has not answered stays in doubt for this long after its last try, and holds up the
// cut-over of its directory. It leaves room for a retry that has to wait for the link between sites. Longer
// would gain little, since servers do not keep their replies for long.
inline constexpr Duration in_doubt_lifetime = std::chrono::minutes(2);

// A cut-over waits no longer than this for all such changes together. Otherwise a failing server, which is
// the one that an admin most wants to leave, could keep its directories for ever.
inline constexpr Duration max_wait_for_retries = 2 * in_doubt_lifetime;

}  // namespace nas::limits
