#pragma once

#include "migration/monitor/backend_monitor.hpp"
#include "migration/purge/leftover.hpp"
#include "migration/recovery/findings.hpp"
#include "migration/recovery/junction_check.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/namespace/namespace.hpp"

namespace nas {

struct VerifierDependencies {
  StopFlag& stopping;
  Catalog& catalog;
  LocationMap& locations;
  Backends& backends;
  Peers& peers;
  Namespace& files;
  BackendMonitor& monitor;
  JunctionCheck& junctions;
  Leftovers& leftovers;
};

// See Engine::verify. `independent_clients` holds some of the backends again, as another client sees them.
Async<Findings> verify_site(VerifierDependencies deps, Backends& independent_clients, std::string path);

}  // namespace nas
