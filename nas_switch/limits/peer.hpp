#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Each end of a connection between switches says something this often, and gives the other up after this
// much silence. That is well above any round trip, and a few lost packets.
inline constexpr Duration peer_heartbeat = std::chrono::milliseconds(500);
inline constexpr Duration peer_silence = std::chrono::seconds(4);

// Between tries to connect. Clients wait meanwhile, and a try costs little.
inline constexpr Duration peer_redial = std::chrono::milliseconds(200);

// The longest message is a whole catalog.
inline constexpr Bytes max_peer_message = 256_MiB;

// Pieces up to the size of one TLS record are copied together, so that they share it.
inline constexpr Bytes peer_packing = 16_KiB;

// A shorter message is not compressed. Of a longer one, a sample of this size is tried first.
inline constexpr Bytes least_compressed = 4_KiB;

// Connections that have not yet proved to know the secret. Past this, a new one displaces the oldest.
inline constexpr std::size_t max_peer_strangers = 64;

// A refused peer comes again several times a second, so it is logged only this often.
inline constexpr Duration peer_complaint_pause = std::chrono::minutes(1);

}  // namespace nas::limits
