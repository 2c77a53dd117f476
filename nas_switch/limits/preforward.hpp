#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// How often a switch reads the new rows of the sites' logs. It is far less than the gap that ends a user's
// event.
inline constexpr Duration preforward_check_interval = std::chrono::minutes(5);

// The longest look-back. The log keeps per-file rows for only five weeks by default, and the whole look-back
// is read again every day.
inline constexpr std::size_t max_look_back_weeks = 12;

// The most files tracked for one user, at about 150 bytes in each event. A user with more is probably a
// backup job, and the rest of their files are not sent.
inline constexpr std::size_t preforward_files_per_user = 100'000;

// Concurrent fetches: enough to hide the round trips of small files.
inline constexpr std::size_t preforward_files_in_flight = 8;

// How often pre-forwarding checks whether a move is using the link.
inline constexpr Duration preforward_yield_pause = std::chrono::seconds(1);

// `warm` counts all the files that it cannot read, but names only this many.
inline constexpr std::size_t warm_problems_shown = 20;

}  // namespace nas::limits
