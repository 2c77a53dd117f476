#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// How often a switch reads what is new in the sites' logs. Far less than the gap that ends an event.
inline constexpr Duration preforward_check_interval = std::chrono::minutes(5);

// The log keeps files apart for five weeks unless told otherwise, and each week is read every day.
inline constexpr std::size_t max_look_back_weeks = 12;

// A file costs about 150 bytes in each event. Whoever touches more is a backup job, not a traveller, and the
// rest of their files are not sent.
inline constexpr std::size_t preforward_files_per_user = 100'000;

// Enough to hide the round trips of small files.
inline constexpr std::size_t preforward_files_in_flight = 8;

// How often a paced transfer looks again whether a move has the link.
inline constexpr Duration preforward_yield_pause = std::chrono::seconds(1);

// `warm` counts the files that it cannot read, and names this many.
inline constexpr std::size_t warm_problems_shown = 20;

}  // namespace nas::limits
