#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/leases.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/state/local_file_state.hpp"

namespace nas {

// Holds the files of an intent exclusively at the gate of each site that has some of them. A hold for another
// site lasts as long as the intent's record in the catalog, through restarts and cut links, because only that
// record says whether the intent has ended. Loop thread only.
class IntentGuards {
 public:
  struct Dependencies {
    Catalog& catalog;
    LocationMap& locations;
    Gate& gate;
    Backends& backends;
    LocalFileState& file_state;
    Peers& peers;
    Leases& leases;
  };

  // Takes the holds of the last run again, so it must be constructed before any request is served.
  explicit IntentGuards(const Dependencies& deps);

  // Holds `intent.held` exclusively at every site of the intent, which must have been announced if there are
  // several. Fails with Errc::locked if a lock keeps the caller from changing one of `changed`.
  Async<Gate::ExclusiveGuard> hold_everywhere(Intent intent, Caller caller, std::vector<Identity> changed);

  // Tells moves and caches what an intent may have changed at this site.
  Result<> report_changes(const Intent& intent);

 private:
  struct Hold;
  struct Held {
    Intent intent;
    Gate::ExclusiveGuard guard;
  };

  Async<> hold_for_other_site(Hold message);
  Async<Gate::ExclusiveGuard> hold_here(Intent intent, Hold message);
  void release_ended();

  Dependencies deps_;
  std::map<TransferId, Held> held_;
};

// The intent's record in the catalog, or null once the intent has ended.
const Intent* record_of(const Catalog& catalog, TransferId id);

}  // namespace nas
