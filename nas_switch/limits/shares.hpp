#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// For each step of a call to an SMB or WebDAV server. A request takes a few, within request_timeout.
inline constexpr Duration share_timeout = std::chrono::seconds(10);

// A server may check or copy a whole upload before it answers.
inline constexpr Duration share_upload_timeout = std::chrono::seconds(60);

// After a failure the server is left alone this long, so that waiting requests do not time out one by one.
inline constexpr Duration share_retry_pause = std::chrono::milliseconds(500);

// Servers lock an account after a few wrong passwords. A changed credentials file is tried at once.
inline constexpr Duration share_login_pause = std::chrono::minutes(1);

// A file is uploaded whole, so not before its writer has paused this long.
inline constexpr Duration spool_quiet_time = std::chrono::seconds(1);

// How often uploads and attribute files are looked for, and how often an idle server is asked for its health.
inline constexpr Duration share_write_back_interval = std::chrono::milliseconds(500);
inline constexpr Duration share_health_interval = std::chrono::seconds(5);

// A download or a search gives way to other requests after this long, and goes on when it is asked again.
inline constexpr Duration share_long_step = std::chrono::seconds(5);

// The spool shares its disk with the catalog, which must never run out of room.
inline constexpr Bytes spool_reserve = 256_MiB;

// A listing or an attribute file is held in memory. This is some 200,000 names in one directory.
inline constexpr Bytes max_share_listing = 128_MiB;

// Before it answers, a server is given time to go over an upload at this many bytes a second.
inline constexpr Bytes slowest_share_check = 20_MiB;

// A flush uploads a file of up to this size at once, which holds up other requests no longer than a read
// does.
inline constexpr Bytes max_upload_in_request = 1_MiB;

// A refused upload is tried again after share_health_interval and this many times as long as it took.
inline constexpr int refused_upload_backoff = 10;

// How many stuck files are named one by one, so that `status` stays readable.
inline constexpr std::size_t max_share_problems = 20;

// A share whose root takes no marker is asked again after this long. Each try is an error in its log.
inline constexpr Duration share_marking_pause = std::chrono::minutes(10);

// A share without a marker is recognised by up to three times this many known files, at one call each.
inline constexpr std::size_t share_identity_sample = 16;

// If this many files of the sample have changed and none is unchanged, it is another share with the same
// names.
inline constexpr std::size_t share_changes_of_a_swap = 3;

// How long the id and the owner of a file that has vanished from the server are kept: enough to repair a
// disk.
inline constexpr Duration missing_file_memory = std::chrono::days(30);

// To tell links from directories, a listing with this many names is cached for this long. A smaller one is
// read each time.
inline constexpr std::size_t large_share_listing = 256;
inline constexpr Duration share_examination_memory = std::chrono::seconds(2);

// PATH_MAX.
inline constexpr std::size_t max_share_link_target = 4096;

// Reported for a server that tells no size, since programs refuse to write to a disk of none.
inline constexpr Bytes unknown_share_size = 1024_GiB * 1024;

}  // namespace nas::limits
