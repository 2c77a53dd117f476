#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The bounds of a request's XML. Real clients' documents are a few KiB at most, and nest less than ten deep.
inline constexpr Bytes max_xml_size = 1_MiB;
inline constexpr std::size_t max_xml_depth = 64;

// An XML namespace is declared once but stored with every name that uses it, so both their number and their
// length need a bound.
inline constexpr std::size_t max_xml_names = 4096;
inline constexpr std::size_t max_xml_name_length = 1024;

// PATH_MAX.
inline constexpr std::size_t max_url_path = 4096;

// A GET with more ranges than this gets the whole file, as RFC 9110 allows.
inline constexpr std::size_t max_ranges = 64;

// The most lists in an If header. Each tagged one costs a look-up of its path.
inline constexpr std::size_t max_if_lists = 256;

// The longest WebDAV lock, and so the longest that a dead client keeps others from a file. Office and Finder
// refresh sooner.
inline constexpr std::chrono::seconds max_lock_time = std::chrono::hours(1);

// The reads that run ahead of a download, of max_transfer each.
inline constexpr std::size_t reads_in_flight = 4;

// An upload is committed in batches. Each stays in memory until it is durable, so that it can be written
// again.
inline constexpr Bytes upload_batch = 8_MiB;
inline constexpr std::size_t batches_per_upload = 3;
inline constexpr std::size_t upload_batches = 32;  // For all uploads together.
inline constexpr std::size_t writes_per_batch = 2;
inline constexpr int batch_attempts = 4;

// The pause before the removal of a broken upload's file is tried again.
inline constexpr Duration upload_sweep_pause = std::chrono::seconds(30);

// The pause between tries to rename a file back that was set aside. Clients miss it
// meanwhile, so this is short.
inline constexpr Duration restore_pause = std::chrono::seconds(2);

// Tries at reading or changing a file that others replace over and over.
inline constexpr int stale_attempts = 8;

// A DELETE checks that a folder has not been moved away before each batch of this many members.
inline constexpr std::size_t members_per_batch = 64;

// The coarsest time resolution of any file system, which is FAT's.
inline constexpr Duration max_time_step = std::chrono::seconds(2);

// A DELETE or COPY of a tree gives up after this many members have failed.
inline constexpr std::size_t max_member_failures = 1000;

// A listing page is sorted in runs of this many names, at about 300 bytes each.
inline constexpr std::size_t max_sorted_names = 20'000;

// A streamed response is sent in pieces of about this size.
inline constexpr Bytes response_piece = 64_KiB;

// Successful logins are cached, because bcrypt is slow on purpose and clients send their password with every
// request.
inline constexpr std::size_t remembered_logins = 4096;
inline constexpr Duration users_file_check = std::chrono::seconds(1);

}  // namespace nas::limits
