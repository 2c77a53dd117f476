#pragma once

#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Homes keep write locks in memory, each with a note of up to this size. Each switch counts those that it
// grants.
inline constexpr std::size_t max_write_locks = 20'000;
inline constexpr Bytes max_lock_note = 4_KiB;
inline constexpr std::size_t max_locks_per_file = 256;

// A write names only its file, so a lock on a tree is noted on all that it covers, at about 300 bytes each.
inline constexpr std::size_t max_files_per_lock = 100'000;
inline constexpr std::size_t max_locked_files = 1'000'000;
inline constexpr Bytes max_notes_per_lock = 128_MiB;

// The directories above a lock are marked for this much longer, so that most locks find their marks made.
inline constexpr Duration lock_mark_slack = std::chrono::hours(1);

// Between tries to take back a lock whose home did not say whether it had stored it.
inline constexpr Duration lock_withdrawal_pause = std::chrono::seconds(2);

// Each race for a note that is lost is won by somebody else, so only a far site ever loses many.
inline constexpr unsigned max_lost_races = 100;

// Swaps that overlap share a write to the disk.
inline constexpr std::size_t notes_in_flight = 256;

// For all of one file's properties. They fill the state folder, where no quota applies.
inline constexpr Bytes max_properties_per_file = 256_KiB;

}  // namespace nas::limits
