#pragma once

#include "nas_switch/home/estate.hpp"

namespace nas {

// Holds this site's files for the crossings of other sites. A hold lasts as long as its crossing's record in
// the catalog, through restarts and cut links, since only that says whether the crossing is over.
class IntentGuards {
 public:
  // Takes up the holds of the last run. Make it before serving.
  explicit IntentGuards(Estate estate);

  // Holds `crossing.held` alone at every site of the crossing, which must have been announced if there are
  // several. Fails with Errc::locked if the caller may not change one of `changed`.
  Async<Gate::ExclusiveGuard> hold_everywhere(Intent intent, Caller caller, std::vector<Identity> changed);

 private:
  struct Hold;
  struct Held {
    Intent intent;
    Gate::ExclusiveGuard pass;
  };

  Async<> hold_for_other_site(Hold message);
  Async<Gate::ExclusiveGuard> hold_here(Intent intent, Hold message);
  void release_ended();

  Estate estate_;
  std::map<TransferId, Held> held_;
};

// Tells moves and caches what a crossing may have changed at this site.
Result<> report_intent(Estate estate, const Intent& intent);

// Null once it has ended.
const Intent* record_of(const Catalog& catalog, TransferId id);

}  // namespace nas
