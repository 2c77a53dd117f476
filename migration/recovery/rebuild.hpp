#pragma once

#include "migration/monitor/catalog_copy.hpp"
#include "migration/recovery/rebuild_request.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"

// Rebuilds a state folder from what lies in .nas-switch on the backends. docs/recovery.md has the reasoning.

namespace nas {

// The first step, which a cluster skips. It puts the newest copy of the catalog into the store. `drivers` is
// by backend name.
Async<> adopt_newest_catalog(LocalStore& store, std::map<std::string, FileSystem*> drivers,
                             bool table_is_empty, RebuildRequest* request);

struct RebuildDependencies {
  Clock& clock;
  StopFlag& stopping;
  Catalog& catalog;
  ForwardingTable& table;
  Backends& backends;
  Peers& peers;
  CatalogCopier& copier;
};

// The second step. It fills the forwarding table, which must be empty, and ends the moves and intents that
// were under way.
Async<> rebuild_from_backends(RebuildDependencies deps, RebuildRequest* request);

}  // namespace nas
