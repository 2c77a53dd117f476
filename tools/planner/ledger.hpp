#pragma once

#include <filesystem>
#include <map>
#include <set>

#include "accesslog/records.hpp"
#include "nas_switch/catalog/move_record.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::planner {

// The little that the planner must remember across restarts. All else comes from the log and the moves.
// Its calls block, and throw sqlite::Failure.
class Ledger {
 public:
  static Result<Ledger> open(const std::filesystem::path& state_folder);

  // By rule: periods that ended up to this time have been dealt with.
  std::map<std::string, Timestamp> decided();
  void set_decided(const std::map<std::string, Timestamp>& decided);

  // By identity, so that a directory keeps its place when it is renamed.
  std::vector<accesslog::NodeId> won();
  void add_won(const std::vector<accesslog::NodeId>& directories);

  // Moves that were paused because a window closed, unlike those that an admin paused.
  std::set<MoveId> held();
  void set_held(MoveId move, bool is_held);

 private:
  explicit Ledger(sqlite::Database database) : database_(std::move(database)) {}

  sqlite::Database database_;
};

}  // namespace nas::planner
