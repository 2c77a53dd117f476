#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

// For the search for backends that lie inside one another.

namespace nas::limits::nesting {

// A backend that takes longer to show its root counts as down, so that it holds up no move.
inline constexpr Duration root_timeout = std::chrono::seconds(3);

// How often backends are asked whether they have come up.
inline constexpr Duration poll_interval = std::chrono::seconds(3);

// The pause doubles after each search that a backend breaks off, so that one bad directory does not keep the
// switch walking.
inline constexpr Duration max_retry_pause = std::chrono::minutes(10);

// Without any such event the search is repeated seldom, but soon while it has findings, so that they go when
// their cause has gone.
inline constexpr Duration search_interval = std::chrono::hours(1);
inline constexpr Duration search_interval_with_findings = std::chrono::minutes(1);

// `status` waits this long after the start of a search, which is enough for most, so that it does not call a
// switch healthy that has not yet looked.
inline constexpr Duration status_delay = std::chrono::seconds(1);

// A walk goes breadth first, since exports lie near the top, and ends at whichever of these it reaches first.
struct Walk {
  std::size_t directories = 0;
  std::size_t names = 0;
  Duration time{};
};
inline constexpr Walk background_walk{10'000, 200'000, std::chrono::seconds(60)};
// For `init`, and for a move that comes before the background's walk has ended. Somebody is waiting.
inline constexpr Walk foreground_walk{2'000, 50'000, std::chrono::seconds(3)};

// So that one huge directory does not use up a walk.
inline constexpr std::size_t names_per_walked_directory = 5'000;

// Of a root, by which it is recognised on a share.
inline constexpr std::size_t sampled_names = 100;

// Directories are compared in batches, which share one probe file and bound the memory for their names.
inline constexpr std::size_t directories_per_batch = 256;

// A move's directories that are read at once.
inline constexpr std::size_t reads_in_flight = 8;

// Where a root takes no probe file, one is made in each directory that resembles it, but in no more than
// these of a batch, since that changes their times.
inline constexpr std::size_t probed_directories = 16;

// Another switch may take a probe file for a leftover and remove it, and then the test is repeated.
inline constexpr int probe_tries = 3;

// Ends the climb from a directory to its root, on a server whose ".." never gets there.
inline constexpr std::size_t max_depth = 4'096;

}  // namespace nas::limits::nesting
