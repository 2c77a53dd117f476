#pragma once

#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The length of a cache lease, and so the longest that a change waits for an unreachable site that has cached
// the file.
inline constexpr Duration lease_term = std::chrono::seconds(4);
// The holder gives a lease up this much earlier, in case its clock is slow.
inline constexpr Duration lease_margin = std::chrono::milliseconds(400);
inline constexpr Duration lease_renewal = std::chrono::seconds(1);
// A lease is renewed for this long after the last grant. A later grant revives it, unless a file has changed
// in between.
inline constexpr Duration lease_idleness = std::chrono::minutes(1);

// Leases are kept by a hash of the file, so their memory is fixed: 4 MiB at each end. Files that share a
// bucket are recalled together.
inline constexpr std::size_t lease_buckets = 1 << 19;

// A file that has not changed for this long is sure to get a different ctime at its next change, even from a
// server that counts whole seconds. Only then can its attributes prove that cached data is still valid.
inline constexpr Duration settling_time = std::chrono::seconds(2);

// A change made directly on a server causes no recall, so nothing cached is trusted for longer than this.
inline constexpr Duration max_cache_age = std::chrono::minutes(10);

// Of cache.size, an eighth holds attributes and listings and an eighth holds data in memory, each up to this.
// The rest is on disk.
inline constexpr Bytes max_cache_memory = 128_MiB;
// A cached piece of a file counts as at least this large, which bounds the size of the index.
inline constexpr Bytes least_extent_weight = 16_KiB;
// A smaller piece is copied, or it would keep a whole receive buffer alive.
inline constexpr Bytes least_shared_extent = 512_KiB;
// When this much is waiting to be written to the cache's disk, further data is not cached there.
inline constexpr Bytes max_disk_backlog = 32_MiB;

// The read-ahead of all streams together: enough for 1 Gbit/s at 300 ms.
inline constexpr Bytes max_read_ahead = 96_MiB;
// The read-ahead for a link whose rate is not known yet, and on a LAN.
inline constexpr Bytes least_read_ahead = 8_MiB;
// A stream's read-ahead is at most this many times what it has read, so two reads that are adjacent by chance
// cost little.
inline constexpr std::uint64_t read_ahead_growth = 4;
// A read within this many reads of the end of the last one still belongs to the stream, since clients reorder
// their reads.
inline constexpr std::uint64_t reordered_reads = 16;
inline constexpr std::size_t remembered_streams = 4096;
// A stream that has been quiet this long gives up its share of the link.
inline constexpr Duration stream_timeout = std::chrono::seconds(1);

inline constexpr std::size_t prefetched_chunks_in_flight = 8;

}  // namespace nas::limits
