#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// A move keeps about 1 KiB in memory for each file.
inline constexpr std::uint64_t max_files_per_move = 5'000'000;

// Enough to hide the round trips of small files, and to fill a long link with large ones.
inline constexpr std::size_t files_in_flight = 32;
inline constexpr std::size_t remote_files_in_flight = 256;
inline constexpr std::size_t chunks_in_flight_per_file = 32;
inline constexpr std::size_t chunks_in_flight = 32;  // Each holds up to two buffers of max_transfer.
// A smaller chunk does not count as one, and goes to another site as a stable write, which saves a round
// trip.
inline constexpr Bytes small_chunk = 64_KiB;
inline constexpr std::size_t directories_per_batch = 64;

// Holes and differences are found in blocks of this size, which is that of most file systems.
inline constexpr Bytes block_size = 4_KiB;

// Past these, a record of changes gets coarser instead of longer.
inline constexpr std::size_t max_ranges_per_file = 16'384;
inline constexpr std::size_t max_changed_names_per_directory = 16'384;

// Forwarding entries are saved this often, so that a crash costs little work.
inline constexpr std::size_t entries_per_save = 2048;
inline constexpr Bytes file_state_per_save = 1_MiB;  // So that a save fits into one message.

// The first fence is lifted again after this long. The allowance doubles whenever slowing the writers
// has not been enough for some rounds, so that a move ends on slow servers too.
inline constexpr Duration first_fence_allowance = std::chrono::milliseconds(60);
inline constexpr Duration max_fence_allowance = std::chrono::seconds(10);
inline constexpr int rounds_per_allowance = 10;
// To another site it is longer by the round trips of one new file: create, write, compare, attributes, entry.
inline constexpr int round_trips_per_round = 5;

// Writers who outrun the copy wait this long for each change or each 64 KiB. It doubles from round to round.
inline constexpr Duration first_brake = std::chrono::microseconds(250);
inline constexpr Duration max_brake = std::chrono::milliseconds(64);
inline constexpr Bytes bytes_per_brake = 64_KiB;
inline constexpr Duration max_brake_delay = std::chrono::seconds(2);

// With the writers all but stopped, a tree that has not settled after this many rounds never will.
inline constexpr int max_rounds = 400;

// A file that differs this often with no client writing to it is not being stored faithfully.
inline constexpr int max_unexplained_repairs = 4;

// A file that its directory shows this often although it cannot be opened has a name that the server
// respells. A server's cache may show a deleted one a few times.
inline constexpr int max_listings_of_missing_file = 64;

// How long the copier repeats a request before the move starts afresh, which frees any writers that it slows.
inline constexpr Duration copier_timeout = std::chrono::minutes(2);

// Fresh starts after the target turned out not to be as the move left it, or a direct change broke a listing.
inline constexpr int max_restarts = 3;

// A purge waits until listings of the old copy have been quiet this long, but not for ever.
inline constexpr Duration listing_grace = std::chrono::seconds(30);
inline constexpr Duration max_listing_grace = std::chrono::minutes(10);

// A rename stamps the file and its new directory at about the same time. A file whose ctime is later than
// that by more is compared with its copy.
inline constexpr Duration rename_time_slack = std::chrono::milliseconds(20);

// How long the cleanup after moves waits before it tries again after an error.
inline constexpr Duration cleanup_retry_pause = std::chrono::seconds(30);

// How often each backend is asked whether it is still the same, besides whenever an answer suggests that it
// is not.
inline constexpr Duration identity_check_interval = std::chrono::seconds(5);

// Clients are held while a move's source is told of the commit. If that takes longer, it is done behind them.
inline constexpr Duration commit_marker_timeout = std::chrono::seconds(1);

// How long `verify` waits for a backend's first answer before it reports it as not checked.
inline constexpr Duration verify_backend_timeout = std::chrono::seconds(10);

// A move's checks try this many of the tree's extended attributes on the target. The copy finds the rest.
inline constexpr std::size_t tried_extended_attributes = 64;

// `verify` stops listing problems here.
inline constexpr std::size_t max_findings = 1000;

// A target without holes takes a file with fewer than this, as zeros. So many places are read to tell a file
// with holes from a compressed one.
inline constexpr Bytes least_notable_holes = 1_MiB;
inline constexpr std::uint64_t hole_samples = 16;

}  // namespace nas::limits
