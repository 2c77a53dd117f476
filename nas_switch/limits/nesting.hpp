#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

// Limits of the search for backends whose folders lie inside one another.

namespace nas::limits::nesting {

// A backend that takes longer than this to return its root counts as down, so that it delays no move.
inline constexpr Duration root_timeout = std::chrono::seconds(3);

// How often backends are asked whether they have come up.
inline constexpr Duration poll_interval = std::chrono::seconds(3);

// The pause doubles, up to this, after each search that a backend interrupts, so that one bad directory does
// not keep the switch walking.
inline constexpr Duration max_retry_pause = std::chrono::minutes(10);

// How often the search is repeated when no backend has come up. It is sooner while there are findings, so
// that they disappear soon after their cause.
inline constexpr Duration search_interval = std::chrono::hours(1);
inline constexpr Duration search_interval_with_findings = std::chrono::minutes(1);

// `status` waits up to this long after a search begins, which is enough for most, so that it does not report
// a switch as healthy before it has looked.
inline constexpr Duration status_delay = std::chrono::seconds(1);

// The bounds of a walk, which ends at whichever it reaches first. It goes breadth first, since exports lie
// near the top.
struct Walk {
  std::size_t directories = 0;
  std::size_t names = 0;
  Duration time{};
};
inline constexpr Walk background_walk{10'000, 200'000, std::chrono::seconds(60)};
// The shorter walk for when somebody is waiting: for `init`, and for a move that comes before the background
// walk has ended.
inline constexpr Walk foreground_walk{2'000, 50'000, std::chrono::seconds(3)};

// The names read from one directory, so that a huge one does not use up a walk.
inline constexpr std::size_t names_per_walked_directory = 5'000;

// The names read from a root, by which it is recognised on a share.
inline constexpr std::size_t sampled_names = 100;

// Directories are compared in batches, which share one probe file and bound the memory for their names.
inline constexpr std::size_t directories_per_batch = 256;

// The number of a move's directories that are read concurrently.
inline constexpr std::size_t reads_in_flight = 8;

// If a root refuses a probe file, one is made in each directory that resembles it instead. That changes their
// times, so it is done in at most this many of a batch.
inline constexpr std::size_t probed_directories = 16;

// Another switch may take a probe file for a leftover and remove it, and then the test is repeated.
inline constexpr int probe_tries = 3;

// Bounds the walk up from a directory to its root, in case a server's ".." never gets there.
inline constexpr std::size_t max_depth = 4'096;

}  // namespace nas::limits::nesting
