#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/leases.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/note_store.hpp"

namespace nas {

// Holds this site's files for the crossings of other sites. A hold lasts as long as its crossing's record in
// the catalog, through restarts and cut links, since only that says whether the crossing is over.
class IntentGuards {
 public:
  struct Dependencies {
    Clock& clock;
    Catalog& catalog;
    LocationMap& locations;
    Gate& gate;
    Backends& backends;
    NoteStore& notes;
    Peers& peers;
    Leases& leases;
  };

  // Takes up the holds of the last run. Make it before serving.
  explicit IntentGuards(const Dependencies& deps);

  // Holds `crossing.held` alone at every site of the crossing, which must have been announced if there are
  // several. Fails with Errc::locked if the caller may not change one of `changed`.
  Async<Gate::ExclusiveGuard> hold_everywhere(Intent intent, Caller caller, std::vector<Identity> changed);

  // Tells moves and caches what an intent may have changed at this site.
  Result<> report_changes(const Intent& intent);

 private:
  struct Hold;
  struct Held {
    Intent intent;
    Gate::ExclusiveGuard pass;
  };

  Async<> hold_for_other_site(Hold message);
  Async<Gate::ExclusiveGuard> hold_here(Intent intent, Hold message);
  void release_ended();

  Dependencies deps_;
  std::map<TransferId, Held> held_;
};

// Null once it has ended.
const Intent* record_of(const Catalog& catalog, TransferId id);

}  // namespace nas
