#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// For each step of a call to an SMB or WebDAV server. A request takes a few, within request_patience.
inline constexpr Duration share_patience = std::chrono::seconds(10);

// A server may check or copy a whole upload before it answers.
inline constexpr Duration share_upload_patience = std::chrono::seconds(60);

// After a failure the server is left alone this long, so that waiting requests do not time out one by one.
inline constexpr Duration share_retry_pause = std::chrono::milliseconds(500);

// Servers lock an account after a few wrong passwords. A changed credentials file is tried at once.
inline constexpr Duration share_login_pause = std::chrono::minutes(1);

// A file is uploaded whole, so not before its writer has paused this long.
inline constexpr Duration spool_quiet_time = std::chrono::seconds(1);

// How often uploads and attribute files are looked for, and how often an idle server is asked for its health.
inline constexpr Duration share_upkeep_interval = std::chrono::milliseconds(500);
inline constexpr Duration share_health_interval = std::chrono::seconds(5);

// A download or a search gives way to other requests after this long, and goes on when it is asked again.
inline constexpr Duration share_long_step = std::chrono::seconds(5);

// The spool shares its disk with the catalog, which must never run out of room.
inline constexpr Bytes spool_reserve = 256_MiB;

// A listing or an attribute file is held in memory. This is some 200,000 names in one directory.
inline constexpr Bytes max_share_listing = 128_MiB;

// PATH_MAX.
inline constexpr std::size_t max_share_link_target = 4096;

// Reported for a server that tells no size, since programs refuse to write to a disk of none.
inline constexpr Bytes unknown_share_size = 1024_GiB * 1024;

}  // namespace nas::limits
