#pragma once

#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/whereabouts.hpp"

namespace nas {

// All that this switch is home to, shared by those who serve it and those who move it.
struct Estate {
  Clock& clock;
  StopFlag& stopping;
  Catalog& catalog;
  ForwardingTable& table;
  Whereabouts& whereabouts;
  Gate& gate;
  Backends& backends;
};

}  // namespace nas
