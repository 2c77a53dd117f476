#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The largest HTTP head. It has room for a percent-encoded path of PATH_MAX in both the request line and a
// Destination header.
inline constexpr Bytes max_http_head = 32_KiB;

// Past this, a new connection displaces the one that has waited longest for a request.
inline constexpr std::size_t max_http_connections = 512;

// The time in which a request's whole head must arrive, counted from the end of the previous request. It also
// ends idle connections.
inline constexpr Duration http_head_timeout = std::chrono::seconds(60);

// The timeout of each read or write of a body. It is not for the whole body, so a slow link works and a dead
// one is noticed.
inline constexpr Duration http_body_timeout = std::chrono::seconds(120);

// An unwanted body of up to this size is skipped, to keep the connection.
inline constexpr Bytes max_skipped_body = 1_MiB;

// Closing a socket with unread input resets the connection, which can destroy a response that is still on its
// way. So input is read and discarded for up to this long first.
inline constexpr Duration http_linger = std::chrono::seconds(5);

// How often deadlines are checked, and the pause after a failed accept.
inline constexpr Duration http_tick = std::chrono::seconds(1);

// The connections to one server: enough to fill a long link, and well below what small servers admit.
inline constexpr std::size_t max_http_client_connections = 16;

// Firewalls forget idle connections without telling either end, so older ones are not used again.
inline constexpr Duration http_client_idle = std::chrono::seconds(50);

}  // namespace nas::limits
