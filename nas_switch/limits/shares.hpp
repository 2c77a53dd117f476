#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The timeout of each step of a call to an SMB or WebDAV server. A request takes a few steps, and must end
// within request_timeout.
inline constexpr Duration share_timeout = std::chrono::seconds(10);

// The timeout of an upload's answer, which is longer because a server may first check or copy the whole file.
inline constexpr Duration share_upload_timeout = std::chrono::seconds(60);

// After a failure the server is left alone this long, so that waiting requests do not time out one by one.
inline constexpr Duration share_retry_pause = std::chrono::milliseconds(500);

// The pause after a refused login, since servers lock an account after a few wrong passwords. A changed
// credentials file is tried at once.
inline constexpr Duration share_login_pause = std::chrono::minutes(1);

// A spooled file is uploaded whole, so the upload waits until its writer has paused this long.
inline constexpr Duration spool_quiet_time = std::chrono::seconds(1);

// How often the driver looks for uploads and attribute files to write, and how often it checks an idle
// server's health.
inline constexpr Duration share_write_back_interval = std::chrono::milliseconds(500);
inline constexpr Duration share_health_interval = std::chrono::seconds(5);

// A download or a search gives way to other requests after this long, and goes on when it is asked again.
inline constexpr Duration share_long_step = std::chrono::seconds(5);

// The free space that the spool leaves on its disk, which it shares with the catalog. The catalog must never
// run out of room.
inline constexpr Bytes spool_reserve = 256_MiB;

// The largest listing or attribute file, which is held in memory. This is some 200,000 names in one
// directory.
inline constexpr Bytes max_share_listing = 128_MiB;

// The server's answer to an upload gets extra time, for it to process the file at this many bytes a second.
inline constexpr Bytes slowest_share_check = 20_MiB;

// A flush uploads a file of up to this size at once, which holds up other requests no longer than a read
// does.
inline constexpr Bytes max_upload_in_request = 1_MiB;

// A refused upload is tried again after share_health_interval, plus this many times as long as the upload
// took.
inline constexpr int refused_upload_backoff = 10;

// How many stuck files are named one by one, so that `status` stays readable.
inline constexpr std::size_t max_share_problems = 20;

// If a share refuses the marker file at its root, this is the pause before the next try. Each try is an error
// in the server's log.
inline constexpr Duration share_marking_pause = std::chrono::minutes(10);

// A share without a marker is recognised by up to three times this many known files, at one call each.
inline constexpr std::size_t share_identity_sample = 16;

// If this many files of the sample have changed and none is unchanged, it is another share with the same
// names.
inline constexpr std::size_t share_changes_of_a_swap = 3;

// How long the id and the owner of a file that has vanished from the server are kept: long enough to repair a
// disk.
inline constexpr Duration missing_file_memory = std::chrono::days(30);

// To tell links from directories, a listing with this many names is cached for this long. A smaller one is
// read each time.
inline constexpr std::size_t large_share_listing = 256;
inline constexpr Duration share_examination_memory = std::chrono::seconds(2);

// PATH_MAX.
inline constexpr std::size_t max_share_link_target = 4096;

// The size reported for a server that gives none, since programs refuse to write to a disk of size zero.
inline constexpr Bytes unknown_share_size = 1024_GiB * 1024;

}  // namespace nas::limits
