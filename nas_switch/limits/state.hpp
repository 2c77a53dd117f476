#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Space reserved on the state folder's disk, and released when the disk is full so that clients can still be
// served. It holds two of SQLite's write-ahead logs at their largest. On a small disk, the reserve is an
// eighth of the disk.
inline constexpr Bytes state_reserve = 8_MiB;
inline constexpr Duration state_disk_check = std::chrono::milliseconds(500);

// The pause between copies of the catalog to the backends, so that a burst of changes costs one copy.
inline constexpr Duration catalog_copy_pause = std::chrono::milliseconds(200);
// The pause before a failed copy to a backend is tried again.
inline constexpr Duration catalog_copy_retry = std::chrono::seconds(10);

}  // namespace nas::limits
