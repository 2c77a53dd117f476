#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits::pool {

// The size of a pool's cache. An object takes about 1 KiB, as do four entries of a directory.
inline constexpr std::size_t cached_objects = 131'072;
inline constexpr std::size_t entries_per_cached_object = 4;

// The most entries in a directory, which is read whole, on the loop thread.
inline constexpr std::size_t max_entries = 1'000'000;

// A file's inode lists all its names, and is written again for each.
inline constexpr std::size_t max_links = 1024;

// PATH_MAX. An object with a longer path is keyed by its id.
inline constexpr std::size_t max_path_length = 4096;

// An inode file is compacted when it has this many records more than twice its directory entries.
inline constexpr std::size_t spare_records = 64;

// How long cached attributes are trusted. Only the pool changes its files, but a member that restarts may
// lose unstable writes unnoticed.
inline constexpr Duration attribute_age = std::chrono::seconds(1);

// Requests wait this long for a member that has just gone down, so that one lost answer fails only one
// request.
inline constexpr Duration grace = std::chrono::seconds(2);
inline constexpr Duration probe_pause = std::chrono::milliseconds(500);

// How often each member's label is read back, so that one that goes away unused is noticed.
inline constexpr Duration check_interval = std::chrono::seconds(2);

// A member keeps 1/32 of its size in reserve, within these bounds. The largest reserve is enough to record a
// thousand renames or removals that free nothing. It is released a block at a time.
inline constexpr std::uint64_t reserve_divisor = 32;
inline constexpr Bytes least_reserve = 16_KiB;
inline constexpr Bytes most_reserve = 256_KiB;
inline constexpr Bytes reserve_step = 4_KiB;

// An object goes to another member only if this much is left there, for its inode and its bucket.
inline constexpr Bytes room_for_inode = 16_KiB;
inline constexpr Bytes room_for_entry = 256_B;

// A request waits this long for its file to leave a full member. Then the client is told to try again.
inline constexpr Duration evacuation_timeout = std::chrono::seconds(10);

// An inode file doubles from the first size to the second, and then grows in steps of the second.
inline constexpr Bytes least_inode_size = 512_B;
inline constexpr Bytes inode_size_step = 64_KiB;

// `status` names at most this many damaged files, so that they do not drown its other problems.
inline constexpr std::size_t max_reported_damage = 10;

// How long a silent member may hold up a listing, or the search for another member's object.
inline constexpr Duration straggler_timeout = std::chrono::seconds(2);

// The entries in a page of a listing. Each may cost three requests, all in flight at once.
inline constexpr std::size_t entries_per_page = 256;

// Enough to hide the round trips of small files without crowding out clients.
inline constexpr std::size_t objects_in_flight = 16;
inline constexpr std::size_t objects_per_wave = 256;
inline constexpr std::size_t chunks_in_flight = 4;

// The longest queue of objects that wait to be compacted or moved to their owner. Any more stay where they
// are until the next rebalance.
inline constexpr std::size_t max_queued_repairs = 100'000;

// A copy is committed and read back after this many chunks.
inline constexpr std::size_t chunks_per_commit = 64;

// A relocation blocks the file's clients once this few chunks are left, or after this many rounds of catching
// up.
inline constexpr std::size_t chunks_while_held = 2;
inline constexpr int max_rounds = 24;

// After this many rounds the copy ignores the bandwidth limit and throttles the file's writers, so that it
// ends.
inline constexpr int rate_limited_rounds = 2;

// The pause before background work is tried again after an error.
inline constexpr Duration retry_pause = std::chrono::seconds(2);

// A pool with more files is planned from a sample of this many, which is accurate to about a thousandth.
inline constexpr std::size_t max_counted_files = 1'000'000;

}  // namespace nas::limits::pool
