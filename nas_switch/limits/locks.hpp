#pragma once

#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Locks are kept in memory, each with a note of up to this size.
inline constexpr std::size_t max_write_locks = 20'000;
inline constexpr Bytes max_lock_note = 4_KiB;

// A write names only its file, so a lock on a tree lists all that it covers, at about 200 bytes each.
inline constexpr std::size_t max_files_per_lock = 100'000;
inline constexpr std::size_t max_locked_files = 1'000'000;

// Each race for a note that is lost is won by somebody else, so only a far site ever loses many.
inline constexpr unsigned max_lost_races = 100;

// Swaps that overlap share a write to the disk.
inline constexpr std::size_t notes_in_flight = 256;

// For all of one file's properties. They fill the state folder, where no quota applies.
inline constexpr Bytes max_properties_per_file = 256_KiB;

}  // namespace nas::limits
