#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// While a WebDAV request waits for a backend to upload a file, it asks this often.
inline constexpr Duration flush_pause = std::chrono::milliseconds(100);

// It gives up after this long and a second more for so many bytes, which allows for other uploads and a slow
// line.
inline constexpr Duration flush_timeout = std::chrono::minutes(5);
inline constexpr Bytes slowest_flush = 64_KiB;

}  // namespace nas::limits
