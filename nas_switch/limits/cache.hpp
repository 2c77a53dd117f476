#pragma once

#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// How long a change waits for a site that has cached the file and cannot be reached.
inline constexpr Duration lease_term = std::chrono::seconds(4);
// The holder gives a lease up this much earlier, in case its clock is slow.
inline constexpr Duration lease_margin = std::chrono::milliseconds(400);
inline constexpr Duration lease_renewal = std::chrono::seconds(1);
// It is renewed for this long after the last grant. The next one revives it, unless a file has changed
// between.
inline constexpr Duration lease_idleness = std::chrono::minutes(1);

// Leases are kept by a hash of the file, so their memory is fixed: 4 MiB at each end. Files that share a
// bucket are recalled together.
inline constexpr std::size_t lease_buckets = 1 << 19;

// A file that has been left alone this long gets another ctime at its next change, even from a server that
// counts whole seconds. Only then can its attributes show that cached data is still good.
inline constexpr Duration settling_time = std::chrono::seconds(2);

// A change made directly on a server is not recalled, so nothing is trusted for longer than this.
inline constexpr Duration max_cache_age = std::chrono::minutes(10);

// Of cache.size, an eighth holds attributes and listings and an eighth holds data in memory, each up to this.
// The rest is on disk.
inline constexpr Bytes max_cache_memory = 128_MiB;
// A piece of a file counts as at least this much, which bounds the index.
inline constexpr Bytes least_extent_weight = 16_KiB;
// A smaller piece is copied, or it would keep a whole receive buffer alive.
inline constexpr Bytes least_shared_extent = 512_KiB;
// A disk that is this far behind the link is passed by.
inline constexpr Bytes max_disk_backlog = 32_MiB;

// For all streams together: enough for 1 Gbit/s at 300 ms.
inline constexpr Bytes max_read_ahead = 96_MiB;
// What a link is given before its rate is known, and on a LAN.
inline constexpr Bytes least_read_ahead = 8_MiB;
// A stream gets no more than this many times what it has read, so a chance pair of reads costs little.
inline constexpr std::uint64_t read_ahead_growth = 4;
// A read this far from the end of the last still belongs to the stream: clients reorder their reads.
inline constexpr std::uint64_t reordered_reads = 16;
inline constexpr std::size_t remembered_streams = 4096;
// A stream that has been quiet this long gives up its share of the link.
inline constexpr Duration stream_timeout = std::chrono::seconds(1);

inline constexpr std::size_t prefetched_chunks_in_flight = 8;

}  // namespace nas::limits
