#pragma once

#include "migration/junction_work.hpp"
#include "migration/purge.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/namespace/listings.hpp"

namespace nas {

// Does what can wait: dissolves junctions that are no longer needed, and purges old copies when their time
// has come.
class Janitor {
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

  Janitor(const Dependencies& deps, Duration keep_source) : deps_(deps), keep_source_(keep_source) {}

  // Until the switch stops, after which it must be woken.
  Task<> run();
  void wake();

  Async<std::string> purge_on_request(MoveId id) { return deps_.purger.purge_on_request(id); }

 private:
  // Returns how long things can be left alone.
  Task<Duration> tidy();

  Duration until_purge(const MoveRecord& move) const;

  Task<bool> copy_missing_tables();

  Dependencies deps_;

  Duration keep_source_;
  Timestamp started_ = deps_.clock.now();

  Signal woken_;
  bool has_work_ = true;
};

}  // namespace nas
