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
  kept = 4,  // It was changed behind the switch's back, so it stays until an admin removes it.
};

std::string_view name_of(MoveState state);
std::string_view name_of(SourceState state);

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
  std::string path;  // When the move was asked for.
  std::string from;
  std::string to;
  std::string reason;
  MoveState state = MoveState::queued;
  SourceState source = SourceState::in_use;
  std::string message;  // Why it failed, what it waits for, or why the source was kept.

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

struct MoveRecord {
  MoveReport report;
  TransferId transfer{};
  Identity directory;
  Location source;
  BackendId target{};
  std::vector<Identity> left_behind;
  bool table_copied = false;  // Its forwarding entries lie beside the data too.
  bool cancelled = false;     // What a roll-back ends as.
};

}  // namespace nas
