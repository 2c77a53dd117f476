#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// What a crash can cost the log, and the span of time within which like accesses share a row.
inline constexpr Duration log_batch_interval = std::chrono::seconds(1);

// A batch this large is written at once.
inline constexpr std::size_t log_batch_entries = 16'384;

// While the database takes nothing, this many rows and this many names wait, in about 30 MiB each.
// Any more are dropped and counted.
inline constexpr std::size_t log_waiting_entries = 262'144;

// Names known to be stored already, at 16 bytes each. A miss costs one needless write.
inline constexpr std::size_t log_remembered_names = 262'144;

// Names lie scattered over their table, so during a walk SQLite may keep the pages of about a million.
inline constexpr std::size_t log_names_for_large_cache = 1000;
inline constexpr Bytes large_log_cache = 64_MiB;
inline constexpr Bytes usual_log_cache = 2_MiB;

// Roll-ups go in steps of this many rows, so that batches get their turn in between.
inline constexpr std::size_t log_rows_per_step = 20'000;
inline constexpr Duration log_tidy_interval = std::chrono::minutes(30);

// Rows in the table that `log` prints for people.
inline constexpr std::size_t log_rows_shown = 1000;

// Paths that a query keeps at hand, at about 130 bytes each.
inline constexpr std::size_t log_cached_paths = 524'288;

}  // namespace nas::limits
