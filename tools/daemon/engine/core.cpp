#include "tools/daemon/engine/core.hpp"

#include "nas_switch/home/remote_backends.hpp"

namespace nas {
namespace {

Catalog make_catalog(const EngineSettings& settings, std::unique_ptr<LocalStore> store, StopFlag& stopping) {
  if (!settings.cluster) return {std::move(store), stopping};
  return {settings.cluster->catalog, settings.cluster->network.own_site(), std::move(store), stopping};
}

}  // namespace

EngineCore::EngineCore(const Executor& executor, Clock& time, Workers& commit_writer, Stores stores,
                       const EngineSettings& settings)
    : clock(time),
      stopping(clock),
      catalog(make_catalog(settings, std::move(stores.catalog), stopping)),
      table(std::move(stores.table)),
      aliases(std::move(stores.aliases)),
      file_state(std::move(stores.file_state)),
      locations(catalog, *table, backends),
      gate(clock),
      peers(executor, clock, stopping, &catalog, settings.cluster ? &settings.cluster->network : nullptr),
      leases(executor, clock, stopping, peers, gate),
      outcomes(clock, peers, leases),
      client_changes(commit_writer, std::move(stores.client_changes), catalog, backends, *table),
      locator(clock, stopping, locations, backends, peers),
      preconditions(locations, backends, locator),
      servers({.catalog = catalog,
               .locations = locations,
               .gate = gate,
               .file_state = *file_state,
               .peers = peers,
               .leases = leases,
               .client_changes = client_changes,
               .preconditions = preconditions,
               .outcomes = outcomes}),
      registrar(clock, catalog, backends, peers),
      applier({.catalog = catalog,
               .locations = locations,
               .gate = gate,
               .backends = backends,
               .peers = peers,
               .leases = leases,
               .locator = locator}),
      handover(catalog, *table, *file_state, backends, peers),
      rule({.clock = clock,
            .stopping = stopping,
            .catalog = catalog,
            .table = *table,
            .backends = backends,
            .peers = peers,
            .client_changes = client_changes,
            .locator = locator}),
      leftovers(stopping, catalog, *table, backends, rule),
      copier(executor, stopping, catalog, *table, backends, settings.copies_catalog && !settings.cluster),
      state_check(catalog, *table, backends, peers),
      monitor({.clock = clock,
               .stopping = stopping,
               .catalog = catalog,
               .backends = backends,
               .peers = peers,
               .copier = copier,
               .state_check = state_check},
              executor, settings.copies_catalog && settings.rebuild == nullptr) {
  offer_backends(peers, backends);
}

}  // namespace nas
