#pragma once

#include "migration/intent_log.hpp"

namespace nas {

// The crossings that the switch makes for its own ends, which clients do not see.

// Puts each directory that is on its parent's backend again in the place of its stub. Returns an error if
// some could not be tried.
Async<> dissolve_junctions(Estate estate, IntentLog& journal);

// The same at the site of a backend to which a directory has just come. That site has called
// offer_dissolving.
Async<> dissolve_at_home_of(Estate estate, BackendId backend);
void offer_dissolving(Estate estate, IntentLog& journal);

// Takes a junction's directory out of an old copy, unless it is out already.
Async<> set_aside(Estate estate, IntentLog& journal, Identity junction, std::string label);

}  // namespace nas
