#pragma once

#include "migration/purge/purger.hpp"
#include "migration/renames/junction_relocator.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/namespace/listings.hpp"

namespace nas {

// Runs the work that follows moves and can wait. It dissolves junctions that are no longer needed, writes
// missing copies of forwarding tables, and purges old copies when their time has come. It finds all of this
// in the catalog, so a restart loses none. Loop thread only.
class CleanupScheduler {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    ForwardingTable& table;
    Backends& backends;
    Peers& peers;
    ClientChanges& client_changes;
    Listings& listings;
    JunctionRelocator& relocator;
    Purger& purger;
  };

  CleanupScheduler(const Dependencies& deps, Duration keep_source) : deps_(deps), keep_source_(keep_source) {}

  // Runs until the switch stops. Call `wake` after raising the stop flag.
  Task<> run();
  void wake();

  Async<std::string> purge_on_request(MoveId id) { return deps_.purger.purge_on_request(id); }

 private:
  // Does all that is due, and returns how long to sleep.
  Task<Duration> run_once();

  Duration until_purge(const MoveRecord& move) const;

  Task<bool> copy_missing_tables();

  Dependencies deps_;

  Duration keep_source_;
  Timestamp started_ = deps_.clock.now();

  Signal woken_;
  bool has_work_ = true;
};

}  // namespace nas
