#pragma once

#include <filesystem>
#include <map>
#include <set>

#include "accesslog/records.hpp"
#include "nas_switch/catalog/move_record.hpp"
#include "nas_switch/sqlite/database.hpp"
#include "nas_switch/cluster/sites.hpp"

namespace nas::planner {

// The little that the planner must remember across restarts. All else comes from the log and the moves.
// Every site keeps a copy. A planner consults them all before it decides, so a change counts even if it
// reached no other site. Loop thread only.
class Ledger {
 public:
  struct Entries {
    Timestamp changed;

    // By rule: periods that ended up to this time have been dealt with.
    std::map<std::string, Timestamp> decided;

    // By identity, so that a directory keeps its place when it is renamed.
    std::set<accesslog::NodeId> won;

    // Moves that were paused because a window closed, unlike those that an admin paused.
    std::set<MoveId> held;

    bool operator==(const Entries&) const = default;
  };

  Ledger(Clock& clock, Workers& worker, Sites& sites, std::filesystem::path state_folder);

  Async<> open();
  const Entries& entries() const { return entries_; }

  // Shows at once. On return it is durable here, and at the sites that answer.
  Async<> change(std::function<void(Entries&)> edit);

  // Takes in the other sites' copies. Fails if one is missing, after taking in the rest.
  Async<> consult();

 private:
  struct Exchange;

  Async<std::optional<Entries>> answer(Exchange exchange);
  void take_in(Entries other);
  Async<> save();

  Clock& clock_;
  Workers& worker_;
  Sites& sites_;
  std::filesystem::path file_;
  std::optional<sqlite::Database> database_;
  Entries entries_;
  Entries saved_;
  Semaphore saving_{1};
};

}  // namespace nas::planner
