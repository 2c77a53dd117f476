#pragma once

#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// All file state.

// All records of one kind on one file. The home loads them for each change, and a move sends them together.
inline constexpr Bytes max_state_per_kind = 2_MiB;

// Files in one call that reads state from another site.
inline constexpr std::size_t files_per_state_read = 1024;

// Changes to different files that are sent at once. Those that overlap share one write to the disk.
inline constexpr std::size_t state_changes_in_flight = 256;

// Pairs of a switch and a file whose latest change a home remembers, at about 50 bytes each, in order to
// refuse an earlier change that the network has delayed.
inline constexpr std::size_t remembered_state_changes = 65'536;

// Byte-range locks and share reservations.

// The home loads all of a file's locks to look for a conflict. This holds about 5,000 ranges.
inline constexpr Bytes max_byte_locks_size = 512_KiB;

// Blocked requests of one front end, which are kept in memory.
inline constexpr std::size_t max_lock_waiters = 16'384;

// Unlocks that are queued for one file while its home is unreachable. Clients send the others again.
inline constexpr std::size_t max_queued_unlocks = 1024;

// A blocked request learns of an unlock at another site only by polling. The pause doubles.
inline constexpr Duration first_lock_poll = std::chrono::milliseconds(20);
inline constexpr Duration max_lock_poll = std::chrono::seconds(1);

// A callback that a client does not answer is sent again after pauses that double, for about 15 minutes.
inline constexpr Duration first_callback_pause = std::chrono::seconds(1);
inline constexpr Duration max_callback_pause = std::chrono::seconds(60);
inline constexpr unsigned callback_tries = 20;

// Write locks.

// Each switch counts the locks that it has granted. They fill the state folder, where no quota applies.
inline constexpr std::size_t max_write_locks = 20'000;
inline constexpr Bytes max_lock_owner_description = 4_KiB;
inline constexpr std::size_t max_locks_per_file = 256;

// A write names only its file, so a lock on a tree has a record of about 300 bytes on each file in the tree.
inline constexpr std::size_t max_files_per_lock = 100'000;
inline constexpr std::size_t max_locked_files = 1'000'000;
inline constexpr Bytes max_state_per_lock = 128_MiB;

// The directories above a lock are marked for this much longer than it lasts, so that most locks find them
// marked already.
inline constexpr Duration lock_mark_slack = std::chrono::hours(1);

// The pause between tries to release a lock whose home did not say whether it had stored it.
inline constexpr Duration lock_withdrawal_pause = std::chrono::seconds(2);

// Properties.

// For all of one file's properties. They fill the state folder, where no quota applies.
inline constexpr Bytes max_properties_per_file = 256_KiB;

}  // namespace nas::limits
