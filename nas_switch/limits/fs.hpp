#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The largest READ or WRITE, which is also the limit of Linux's client and server.
inline constexpr Bytes max_transfer = 1_MiB;

// The longest file name, which is NAME_MAX on nearly every file system.
inline constexpr std::size_t max_name_length = 255;

// How long a request waits for a backend or a fence before the client is told to try again. It is below the
// 60 s after which Linux's client retransmits by itself.
inline constexpr Duration request_timeout = std::chrono::seconds(30);

// Concurrent removals when a tree is deleted: enough to hide the round trip, without crowding out clients.
inline constexpr std::size_t removals_in_flight = 16;

// A listing that must have no gaps reads the last sixteenth of each page again with the next, and starts
// afresh up to `listing_tries` times.
inline constexpr std::size_t listing_overlap_divisor = 16;
inline constexpr int listing_tries = 3;

}  // namespace nas::limits
