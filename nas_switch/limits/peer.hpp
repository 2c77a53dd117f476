#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Each end of a peer connection sends a heartbeat this often, and closes the connection after `peer_silence`
// without data. That is well above any round trip with a few lost packets.
inline constexpr Duration peer_heartbeat = std::chrono::milliseconds(500);
inline constexpr Duration peer_silence = std::chrono::seconds(4);

// The pause between tries to connect. It is short because clients are waiting, and a try costs little.
inline constexpr Duration peer_redial = std::chrono::milliseconds(200);

// The longest message between switches, which must hold a whole catalog.
inline constexpr Bytes max_peer_message = 256_MiB;

// Small pieces of output are copied together up to the size of one TLS record, so that they share it.
inline constexpr Bytes peer_packing = 16_KiB;

// A shorter message is not compressed. Of a longer one, a sample of this size is tried first.
inline constexpr Bytes least_compressed = 4_KiB;

// Connections that have not yet proved that they know the cluster's secret. Past this, a new one displaces
// the oldest.
inline constexpr std::size_t max_unauthenticated_peers = 64;

// A refused peer reconnects several times a second, so the refusal is logged only this often.
inline constexpr Duration peer_complaint_pause = std::chrono::minutes(1);

}  // namespace nas::limits
