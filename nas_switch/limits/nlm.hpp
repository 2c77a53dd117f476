#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Pairs of a client and a file that it may hold locks on, which are kept in memory.
inline constexpr std::size_t max_lock_holdings = 65'536;

// A file stays on a client's list for up to this long after its last unlock, so that locking it again
// costs one write to a disk and not three.
inline constexpr Duration holding_sweep = std::chrono::seconds(10);

// Clients treat "try again" as the failure of a reclaim, so a reclaim waits this long for the file's home.
inline constexpr Duration reclaim_timeout = std::chrono::minutes(2);

// The timeout of a call to a client's portmapper, lock manager or status monitor. Only the portmapper is
// asked more than once.
inline constexpr Duration callback_timeout = std::chrono::seconds(2);
inline constexpr unsigned client_portmap_tries = 3;
inline constexpr std::size_t max_results_in_flight = 256;

// Set by the protocols: LM_MAXSTRLEN, SM_MAXSTRLEN and MAXNETOBJ_SZ.
inline constexpr std::size_t max_nlm_string = 1024;

}  // namespace nas::limits
