#pragma once

#include "migration/copy/handover.hpp"
#include "migration/monitor/backend_monitor.hpp"
#include "migration/purge/leftover.hpp"
#include "nas_switch/home/backend_server.hpp"
#include "nas_switch/home/short_handles.hpp"
#include "nas_switch/namespace/backend_registrar.hpp"
#include "nas_switch/namespace/mapping_applier.hpp"
#include "tools/daemon/engine/stores.hpp"

namespace nas {

// Owns and wires the engine's parts that can be made before the catalog is loaded. Each member is given only
// members above it. Nothing outside the engine sees this struct.
struct EngineCore {
  EngineCore(const Executor& executor, Clock& time, Workers& commit_writer, Stores stores,
             const EngineSettings& settings);

  Clock& clock;
  StopFlag stopping;
  Catalog catalog;
  std::unique_ptr<ForwardingTable> table;
  std::unique_ptr<HandleAliases> aliases;
  std::unique_ptr<LocalFileState> file_state;
  Backends backends;  // Those of other sites too.
  LocationMap locations;
  Gate gate;
  Peers peers;
  Leases leases;
  RequestOutcomes outcomes;
  ClientChanges client_changes;
  Locator locator;
  PreconditionChecker preconditions;
  BackendServers servers;
  BackendRegistrar registrar;
  MappingApplier applier;
  Handover handover;
  DeletionRule rule;
  Leftovers leftovers;
  CatalogCopier copier;
  StateCheck state_check;
  BackendMonitor monitor;
};

}  // namespace nas
