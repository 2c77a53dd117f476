#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// After this much silence from one etcd member, the next is tried. It covers a few round trips between
// continents.
inline constexpr Duration etcd_member_timeout = std::chrono::seconds(3);

// The timeout for one member's whole answer, which may be the entire catalog over a slow link.
inline constexpr Duration etcd_answer_timeout = std::chrono::seconds(20);

// How long calls keep trying while etcd has no leader. With its defaults, etcd elects one within two seconds.
inline constexpr Duration etcd_election_timeout = std::chrono::seconds(3);
inline constexpr Duration etcd_election_pause = std::chrono::milliseconds(100);

// How often the quorum is checked and the planner's lease renewed.
inline constexpr Duration etcd_heartbeat = std::chrono::seconds(1);

// How often the connection for commits is used, so that it is never closed as idle.
inline constexpr Duration etcd_keepalive_interval = std::chrono::seconds(20);

// A watch that is silent for this long may have been dropped on the way, and is opened again.
inline constexpr Duration etcd_watch_silence = std::chrono::seconds(45);

// How long SharedStore::watch waits for a change.
inline constexpr Duration etcd_watch_timeout = std::chrono::seconds(5);

// The planner's lease in etcd, and the shorter time for which the planner relies on it. The margin covers
// clocks that run at different rates, and a last renewal by an etcd leader that had been deposed.
inline constexpr std::chrono::seconds planner_lease{9};
inline constexpr Duration planner_term = std::chrono::seconds(6);

// A switch that is stopping spends no more than this on releasing the planner's lease.
inline constexpr Duration etcd_resign_timeout = std::chrono::seconds(1);

// etcd allows 128 operations in a transaction and one inside it together. So 61 groups of this size, the
// most that one commit can have, fit beside its own three keys.
inline constexpr std::size_t etcd_group_size = 64;

// The most of a catalog import that goes in one request. etcd accepts 1.5 MiB, but a slow link must carry it
// in time.
inline constexpr Bytes etcd_import_batch = 256_KiB;

// The largest answer accepted from etcd. It is far above any catalog, and stops a server that is not etcd
// from filling the memory.
inline constexpr Bytes max_etcd_answer = 512_MiB;

}  // namespace nas::limits
