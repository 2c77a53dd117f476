#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The most files in one move, which keeps about 1 KiB in memory for each.
inline constexpr std::uint64_t max_files_per_move = 5'000'000;

// A move's concurrency: enough to hide the round trips of small files, and to fill a long link with large
// ones.
inline constexpr std::size_t files_in_flight = 32;
inline constexpr std::size_t remote_files_in_flight = 256;
inline constexpr std::size_t chunks_in_flight_per_file = 32;
inline constexpr std::size_t chunks_in_flight = 32;  // Each holds up to two buffers of max_transfer.
// A chunk smaller than this does not count towards those limits. To another site it is sent as a stable
// write, which saves a round trip.
inline constexpr Bytes small_chunk = 64_KiB;
inline constexpr std::size_t directories_per_batch = 64;

// Holes and differences are found in blocks of this size, which is that of most file systems.
inline constexpr Bytes block_size = 4_KiB;

// Past these, the record of what clients have changed becomes coarser instead of longer.
inline constexpr std::size_t max_ranges_per_file = 16'384;
inline constexpr std::size_t max_changed_names_per_directory = 16'384;

// Forwarding entries are saved in batches of this many, so that a crash loses little work.
inline constexpr std::size_t entries_per_save = 2048;
inline constexpr Bytes file_state_per_save = 1_MiB;  // So that a save fits into one message.

// The first attempt at a cut-over lifts its fence again after this long. The time doubles whenever throttling
// the writers has not been enough for `rounds_per_allowance` rounds, so that a move ends on slow servers too.
inline constexpr Duration first_fence_allowance = std::chrono::milliseconds(60);
inline constexpr Duration max_fence_allowance = std::chrono::seconds(10);
inline constexpr int rounds_per_allowance = 10;
// For a move to another site, a fence may last longer by the round trips of one new file: create, write,
// compare, set attributes, and save its forwarding entry.
inline constexpr int round_trips_per_round = 5;

// Writers who outrun the copy are delayed this long for each change or each 64 KiB. The delay doubles from
// round to round.
inline constexpr Duration min_write_delay = std::chrono::microseconds(250);
inline constexpr Duration max_write_delay = std::chrono::milliseconds(64);
inline constexpr Bytes bytes_per_write_delay = 64_KiB;
inline constexpr Duration max_total_write_delay = std::chrono::seconds(2);

// With the writers all but stopped, a tree that has not settled after this many rounds never will.
inline constexpr int max_rounds = 400;

// If a copy differs this often although no client writes to the file, the target is not storing it
// faithfully.
inline constexpr int max_unexplained_repairs = 4;

// If a listing shows a name this often although it cannot be opened, the server is respelling it. A few times
// are normal, since a server's cache may still show a deleted name.
inline constexpr int max_listings_of_missing_file = 64;

// How long the copier retries a request before the move starts afresh, which releases any writers that it
// throttles.
inline constexpr Duration copier_timeout = std::chrono::minutes(2);

// How often a move may start afresh because the target was not as it had left it, or because a direct change
// broke a listing.
inline constexpr int max_restarts = 3;

// A purge waits until nobody has listed the old copy for `listing_grace`, but no longer than
// `max_listing_grace`.
inline constexpr Duration listing_grace = std::chrono::seconds(30);
inline constexpr Duration max_listing_grace = std::chrono::minutes(10);

// A rename sets the ctime of the file and of its new directory at about the same time. A file whose ctime is
// later than the directory's by more than this is compared with its copy.
inline constexpr Duration rename_time_slack = std::chrono::milliseconds(20);

// How long the cleanup after moves waits before it tries again after an error.
inline constexpr Duration cleanup_retry_pause = std::chrono::seconds(30);

// How often each backend's identity is checked. It is also checked whenever a reply suggests that it has
// changed.
inline constexpr Duration identity_check_interval = std::chrono::seconds(5);

// Clients are held while the commit is marked on a move's source. If that takes longer than this, they are
// released and it finishes in the background.
inline constexpr Duration commit_marker_timeout = std::chrono::seconds(1);

// How long `verify` waits for a backend's first answer before it reports it as not checked.
inline constexpr Duration verify_backend_timeout = std::chrono::seconds(10);

// The checks before a move try this many of the tree's extended attributes on the target. Problems with the
// rest show during the copy.
inline constexpr std::size_t tried_extended_attributes = 64;

// `verify` stops listing problems here.
inline constexpr std::size_t max_findings = 1000;

// A file with less than this in holes may go to a target that has no sparse files, which stores them as
// zeros. `hole_samples` places are read to tell a sparse file from a compressed one.
inline constexpr Bytes least_notable_holes = 1_MiB;
inline constexpr std::uint64_t hole_samples = 16;

}  // namespace nas::limits
