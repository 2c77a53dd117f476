#pragma once

#include "migration/renames/intent_log.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/leases.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Renames junctions' directories on their backends for the switch's own purposes, unseen by clients. Each
// rename is an intent, and so is atomic and survives a crash. Loop thread only.
class JunctionRelocator {
 public:
  struct Dependencies {
    StopFlag& stopping;
    Catalog& catalog;
    LocationMap& locations;
    Gate& gate;
    Backends& backends;
    Peers& peers;
    Leases& leases;
    IntentLog& intents;
  };

  explicit JunctionRelocator(const Dependencies& deps);

  // Dissolves each junction whose directory is on its parent's backend again, by putting the directory in the
  // place of its stub. Returns an error if some have to be tried again.
  Async<> dissolve_all();

  // Asks the home of a backend to which a directory has just moved to call dissolve_all.
  Async<> dissolve_at_home_of(BackendId backend);

  // Takes a junction's directory out of an old copy, unless it is out already.
  Async<> set_aside(Identity junction, std::string label);

 private:
  Async<Gate::ExclusiveGuard> hold_exclusively(FileSet files);
  Async<KeptTimes> times_of(const Backend& backend, Identity directory);
  std::optional<Junction> if_dissolvable(const Identity& identity);
  Async<> dissolve(Identity identity);

  Dependencies deps_;
};

}  // namespace nas
