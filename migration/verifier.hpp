#pragma once

#include "migration/backend_monitor.hpp"
#include "migration/findings.hpp"
#include "migration/junction_check.hpp"
#include "nas_switch/namespace/namespace.hpp"

namespace nas {

// See Engine::verify. `second_opinions` holds some of the backends again, as another client sees them.
Async<Findings> verify_estate(Estate estate, Namespace& files, BackendMonitor& monitor,
                              JunctionCheck& junctions, Backends& second_opinions, std::string path);

}  // namespace nas
