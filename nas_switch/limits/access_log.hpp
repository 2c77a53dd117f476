#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// How often the access log is written. A crash loses at most this much of it, and accesses of the same kind
// within this time share a row.
inline constexpr Duration log_batch_interval = std::chrono::seconds(1);

// A batch this large is written at once.
inline constexpr std::size_t log_batch_entries = 16'384;

// While the database cannot be written, at most this many rows and this many names wait, in about 30 MiB
// each. Any more are dropped and counted.
inline constexpr std::size_t log_waiting_entries = 262'144;

// The size of the cache of names that are known to be stored already, at 16 bytes each. A miss costs one
// needless write.
inline constexpr std::size_t log_remembered_names = 262'144;

// A batch with this many names, as from a tree walk, gets the large page cache. Names are scattered over
// their table, and that cache holds the pages of about a million.
inline constexpr std::size_t log_names_for_large_cache = 1000;
inline constexpr Bytes large_log_cache = 64_MiB;
inline constexpr Bytes usual_log_cache = 2_MiB;

// A roll-up handles this many rows in each transaction, so that new batches can be written in between.
inline constexpr std::size_t log_rows_per_step = 20'000;
inline constexpr Duration log_roll_up_interval = std::chrono::minutes(30);

// The most rows that the command `log` prints as a table.
inline constexpr std::size_t log_rows_shown = 1000;

// The paths that one query caches, at about 130 bytes each.
inline constexpr std::size_t log_cached_paths = 524'288;

}  // namespace nas::limits
