#pragma once

#include "nas_switch/base/units.hpp"

// Limits on the resources that one client, meaning one IP address, can take from the others.

namespace nas::limits {

// RPC replies that a client has not yet read, over all its connections. Past this, its idlest connection is
// closed.
inline constexpr Bytes max_unsent_per_client = 256_MiB;

// HTTP transfers that a client may leave stalled for longer than `http_stall`. Each holds up to 9 MiB.
inline constexpr std::size_t max_stalled_transfers = 16;
inline constexpr Duration http_stall = std::chrono::seconds(5);

// When the switch stops, HTTP transfers get this long to finish, since their clients, unlike those of NFS, do
// not retry.
inline constexpr Duration transfer_stop_grace = std::chrono::seconds(10);

// How soon new access rules apply to a connection that is open.
inline constexpr Duration admission_time = std::chrono::milliseconds(100);

}  // namespace nas::limits
