#pragma once

#include "migration/intent_log.hpp"

namespace nas {

// After the commit: gives the new copy its lasting name, and empties the source into .nas-switch/retired. It
// can be repeated.
Async<> retire(Estate estate, IntentLog& journal, MoveRecord move);

}  // namespace nas
