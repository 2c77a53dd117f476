#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Each change rewrites all of a file's byte locks. This holds about 5,000 ranges.
inline constexpr Bytes max_byte_locks_note = 512_KiB;

// Pairs of a client and a file that it may hold locks on, and blocked requests. Both are kept in memory.
inline constexpr std::size_t max_lock_holdings = 65'536;
inline constexpr std::size_t max_lock_waiters = 16'384;

// Unlocks kept for one file while its home is away. Clients send the others again.
inline constexpr std::size_t max_owed_unlocks = 1024;

// A file stays on a client's list for up to this long after its last unlock, so that locking it again
// costs one write to a disk and not three.
inline constexpr Duration holding_sweep = std::chrono::seconds(10);

// An unlock at another site is seen only by looking. The pause doubles.
inline constexpr Duration first_lock_poll = std::chrono::milliseconds(20);
inline constexpr Duration max_lock_poll = std::chrono::seconds(1);

// Clients take a reclaim that is put off for one that failed, so it waits this long for the file's home.
inline constexpr Duration reclaim_timeout = std::chrono::minutes(2);

// For a client's portmapper, lock manager or status monitor. Only the portmapper is asked more than once.
inline constexpr Duration call_back_timeout = std::chrono::seconds(2);
inline constexpr unsigned client_portmap_tries = 3;
inline constexpr std::size_t max_results_in_flight = 256;

// A grant or a notice of our restart is sent again after pauses that double, for about 15 minutes.
inline constexpr Duration first_call_back_pause = std::chrono::seconds(1);
inline constexpr Duration max_call_back_pause = std::chrono::seconds(60);
inline constexpr unsigned call_back_tries = 20;

// Of the protocols: LM_MAXSTRLEN, SM_MAXSTRLEN and MAXNETOBJ_SZ.
inline constexpr std::size_t max_nlm_string = 1024;

}  // namespace nas::limits
