#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The largest READ or WRITE. Linux's client and server both stop here.
inline constexpr Bytes max_transfer = 1_MiB;

// NAME_MAX nearly everywhere.
inline constexpr std::size_t max_name_length = 255;

// How long a request waits for a backend or a fence before the client is told to try again. Under the
// 60 s after which Linux's client sends it again on its own.
inline constexpr Duration request_timeout = std::chrono::seconds(30);

// Enough to hide the round trip when a tree is deleted, without crowding out clients.
inline constexpr std::size_t removals_in_flight = 16;

// A listing that must have no gaps reads this part of each page twice, and starts again so many times.
inline constexpr std::size_t listing_overlap_divisor = 16;
inline constexpr int listing_tries = 3;

}  // namespace nas::limits
