#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "nas_switch/base/units.hpp"
#include "nas_switch/catalog/location.hpp"

namespace nas {

enum class MoveId : std::uint64_t {};

// These numbers are stored.
enum class MoveState : std::uint8_t {
  queued = 0,
  checking = 1,
  copying = 2,
  verifying = 3,
  catching_up = 4,
  paused = 5,
  rolling_back = 6,
  retiring = 7,  // Committed: the directory is served from the target.
  done = 8,
  failed = 9,
  cancelled = 10,
};

// What has become of the old copy. These numbers are stored.
enum class SourceState : std::uint8_t {
  in_use = 0,
  retired = 1,  // Under .nas-switch/retired until keep_source has passed.
  purging = 2,
  purged = 3,
  kept = 4,  // It is not known to be safe to delete, so it stays until an admin purges it.
};

// What a move that failed or was cancelled has left on its target. These numbers are stored.
enum class PartialCopy : std::uint8_t {
  none = 0,
  waiting = 1,  // It is deleted once the source answers.
  kept = 2,     // It may hold the only copy of a file, so it stays until an admin purges it.
};

std::string_view name_of(MoveState state);
std::string_view name_of(SourceState state);
std::string_view name_of(PartialCopy state);

inline bool has_committed(MoveState state) {
  return state == MoveState::retiring || state == MoveState::done;
}
inline bool has_ended(MoveState state) { return state >= MoveState::done; }

struct TreeSize {
  std::uint64_t files = 0;  // Everything but directories.
  std::uint64_t directories = 0;
  Bytes bytes;
};

// What an admin is told about a move.
struct MoveReport {
  MoveId id{};
  std::string path;  // As it was when the move was requested.
  std::string from;
  std::string to;
  std::string reason;
  MoveState state = MoveState::queued;
  SourceState source = SourceState::in_use;
  PartialCopy partial_copy = PartialCopy::none;
  std::string message;             // Why it failed, what it waits for, or why a copy is kept.
  std::vector<std::string> notes;  // What the move cannot see, and so cannot carry or vouch for.

  std::uint64_t files = 0;  // Everything but directories.
  std::uint64_t directories = 0;
  Bytes bytes;
  std::uint64_t files_done = 0;  // In the present state, as is bytes_done.
  Bytes bytes_done;
  Bytes bytes_sent;  // Written to the target.

  Timestamp started;
  Timestamp committed;  // The epoch until it has happened, as is `ended`.
  Timestamp ended;
  Duration copy_time{};
  Duration verify_time{};
  Duration pause{};  // The longest that the tree was fenced.
};

// Whether an old or partial copy is still on a server, after the move has ended.
inline bool has_leftover(const MoveReport& move) {
  return has_ended(move.state) &&
         (move.partial_copy != PartialCopy::none ||
          (move.source != SourceState::in_use && move.source != SourceState::purged));
}

inline bool keeps_leftover(const MoveReport& move) {
  return has_leftover(move) && (move.source == SourceState::kept || move.partial_copy == PartialCopy::kept);
}

// Whether the purge was tried and has failed. It will be tried again.
inline bool has_blocked_purge(const MoveReport& move) {
  return has_leftover(move) && !keeps_leftover(move) && !move.message.empty();
}

// Counts the writes to a site's forwarding table, by which a table that is older than the catalog is
// detected.
enum class TableRevision : std::uint64_t {};

// A move as the catalog stores it.
struct MoveRecord {
  MoveReport report;
  TransferId transfer{};
  Identity directory;
  Location source;
  BackendId target{};
  std::vector<Identity> left_behind;
  bool table_copied = false;  // Its forwarding entries have been copied to the target's reserved directory.
  bool cancelled = false;     // A roll-back ends as `cancelled`, not as `failed`.
  std::string failure;        // Why it was rolled back.

  // The revisions that the two homes' forwarding tables had at the commit.
  TableRevision source_table{};
  TableRevision target_table{};

  std::string keep_reason;  // Why the old copy must be kept, if the preflight knew that already.
  // A digest of the files in a kept copy that the admin was told have no second copy.
  std::uint64_t unmatched_digest = 0;
  bool left_in_stub = false;  // The old copy could not be taken out of its place.
  // The record is for a file that was renamed across backends and left a copy behind.
  bool is_rename = false;
};

// The backend on which a move leaves a copy behind: the source once it has committed, and else the target.
inline BackendId leftover_backend(const MoveRecord& move) {
  return has_committed(move.report.state) ? move.source.backend : move.target;
}
inline const std::string& leftover_backend_name(const MoveRecord& move) {
  return has_committed(move.report.state) ? move.report.from : move.report.to;
}

// The move's other backend, which has the copy that clients use.
inline BackendId serving_backend(const MoveRecord& move) {
  return has_committed(move.report.state) ? move.target : move.source.backend;
}

}  // namespace nas
