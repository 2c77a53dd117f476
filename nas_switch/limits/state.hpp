#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Room on the state disk that is given up when that is full, for what file service must store: two of
// SQLite's write-ahead logs at their largest. On a small disk it is an eighth.
inline constexpr Bytes state_reserve = 8_MiB;
inline constexpr Duration state_disk_check = std::chrono::milliseconds(500);

// Between copies of the catalog to the backends, so that a burst of changes costs one.
inline constexpr Duration catalog_copy_pause = std::chrono::milliseconds(200);
// Before a backend that has not taken its copy is tried again.
inline constexpr Duration catalog_copy_retry = std::chrono::seconds(10);

}  // namespace nas::limits
