#pragma once

#include "nas_switch/base/units.hpp"

// What one client, which is one address, can take from the others.

namespace nas::limits {

// RPC replies that it has not taken, on all its connections. Past this, the idlest of those is closed.
inline constexpr Bytes max_unsent_per_client = 256_MiB;

// HTTP transfers that it may keep waiting for longer than `http_stall`. Each holds up to 9 MiB.
inline constexpr std::size_t max_stalled_transfers = 16;
inline constexpr Duration http_stall = std::chrono::seconds(5);

// On stopping, HTTP transfers get this long. Their clients, unlike those of NFS, do not try again.
inline constexpr Duration transfer_stop_grace = std::chrono::seconds(10);

// How soon new access rules apply to a connection that is open.
inline constexpr Duration admission_time = std::chrono::milliseconds(100);

}  // namespace nas::limits
