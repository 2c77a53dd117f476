#pragma once

#include <filesystem>
#include <map>
#include <set>

#include "accesslog/records.hpp"
#include "nas_switch/catalog/move_record.hpp"
#include "nas_switch/cluster/sites.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::planner {

// What the planner must remember across restarts, stored in planner.sqlite. All else comes from the access
// log and the list of moves. Every site keeps a copy. A planner merges all copies before it decides, so a
// change counts even if it reached no other site at the time. Loop thread only.
class Ledger {
 public:
  struct Entries {
    Timestamp changed;

    // By rule: periods that ended up to this time have been dealt with.
    std::map<std::string, Timestamp> decided;

    // The directories that a site has won under a classic rule. They are kept by id, so that one keeps its
    // place when it is renamed.
    std::set<accesslog::NodeId> won;

    // Moves that were paused because a window closed, unlike those that an admin paused.
    std::set<MoveId> held;

    bool operator==(const Entries&) const = default;
  };

  Ledger(Clock& clock, Workers& worker, Sites& sites, std::filesystem::path state_folder);

  Async<> open();
  const Entries& entries() const { return entries_; }

  // Applies `edit`, which entries() shows at once. On return the change is durable here, and at the sites
  // that answered.
  Async<> change(std::function<void(Entries&)> edit);

  // Exchanges copies with the other sites and merges them. If a site does not answer, it merges the rest and
  // then fails.
  Async<> synchronise();

 private:
  struct Exchange;

  Async<std::optional<Entries>> answer(Exchange exchange);
  void merge_copy(Entries other);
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
