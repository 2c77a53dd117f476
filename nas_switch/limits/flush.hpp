#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// While a WebDAV request waits for a backend to upload a file, it asks this often.
inline constexpr Duration flush_pause = std::chrono::milliseconds(100);

// The request gives up after `flush_timeout`, plus a second for each `slowest_flush` bytes, which allows for
// other uploads and a slow line.
inline constexpr Duration flush_timeout = std::chrono::minutes(5);
inline constexpr Bytes slowest_flush = 64_KiB;

}  // namespace nas::limits
