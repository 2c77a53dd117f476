#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The worker threads of each file:// backend. They mostly wait for fsync, and those that wait together share
// a journal commit.
inline constexpr std::size_t local_threads = 16;

// Cached answers are given on the loop thread. One in this many goes to a thread anyway, so that a caller
// who walks a cached tree lets others run.
inline constexpr std::size_t local_answers_in_a_row = 64;

// Leaves room for what the namespace adds, within a client handle's 56 bytes.
inline constexpr std::size_t max_local_handle = 40;

// The names that are remembered, at about 110 bytes each. When the switch runs as root they only save a
// hand-over to a worker thread. Otherwise they are the only way to open a handle, and a forgotten one costs a
// search of the tree.
inline constexpr std::size_t cached_local_names = 131'072;
inline constexpr std::size_t indexed_local_names = 4'000'000;
inline constexpr std::size_t names_per_local_file = 16;

// Deleted files, owners and ACLs remembered, at under 100 bytes each.
inline constexpr std::size_t cached_local_facts = 65'536;

// A search reads changed directories again, so a file escapes it only by being renamed during every round.
inline constexpr int local_search_rounds = 4;

// Linux takes file times from a clock that ticks at least every 10 ms. Only a time older than this is sure to
// differ after the next change.
inline constexpr Duration file_clock_tick = std::chrono::milliseconds(20);

// After a disk has been swapped for one whose root has the same handle, clients and changes are kept out
// for this long, which gives the layer above time to look for its marker.
inline constexpr Duration local_swap_hold_off = std::chrono::seconds(10);

// Changes to one file are made one at a time. Files share this many locks, by the hash of their handle.
inline constexpr std::size_t local_locks = 256;

// The cache of open files. A deleted file keeps its space until it is evicted, so they are few and small.
// They expire soon, so that a file whose folder was moved out of the backend is not served for long.
inline constexpr std::size_t held_local_files = 64;
inline constexpr Bytes max_held_local_file = 256_KiB;
inline constexpr Duration local_holding_time = std::chrono::milliseconds(100);

}  // namespace nas::limits
