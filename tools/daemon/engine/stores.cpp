#include "tools/daemon/engine/stores.hpp"

#include "migration/recovery/rebuild.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/state/sqlite_state_store.hpp"

namespace nas {
namespace {

// Leaves the newest catalog in its store, and no forwarding table.
Async<> prepare_rebuild(Stores* stores, const EngineSettings* settings) {
  auto* request = settings->rebuild;
  if (!settings->cluster) {
    std::map<std::string, FileSystem*> drivers;
    for (const auto& backend : settings->backends) drivers[backend.name] = backend.driver;
    CO_ENSURE(co_await adopt_newest_catalog(*stores->catalog, drivers, stores->table->empty(), request));
  } else if (request->restored || stores->table->empty()) {
    CO_ENSURE(request->before_changes());
  } else {
    co_return fail(Errc::exists, "the state folder has its tables; to rebuild it all the same, empty it");
  }
  stores->table.reset();
  std::error_code error;
  std::filesystem::remove(settings->state_folder / "forwarding.db", error);
  co_return error ? fail(Errc::io, error.message()) : Result<>();
}

}  // namespace

Async<Stores> open_stores(Clock& clock, Workers& commit_writer, Workers& table_writer,
                          const EngineSettings& settings) {
  Stores stores;
  CO_TRY(stores.catalog, co_await open_sqlite_store(commit_writer, settings.state_folder / "catalog.db"));
  CO_TRY(stores.table, co_await ForwardingTable::open(table_writer, settings.state_folder / "forwarding.db"));
  if (settings.rebuild != nullptr) {
    CO_ENSURE(co_await prepare_rebuild(&stores, &settings));
    CO_TRY(stores.table,
           co_await ForwardingTable::open(table_writer, settings.state_folder / "forwarding.db"));
  }
  CO_TRY(stores.aliases, co_await HandleAliases::open(commit_writer, settings.state_folder / "handles.db"));
  CO_TRY(auto state_store,
         co_await open_sqlite_state_store(commit_writer, settings.state_folder / "notes.db"));
  CO_TRY(stores.file_state, co_await LocalFileState::open(clock, std::move(state_store)));
  CO_TRY(stores.client_changes,
         co_await ClientChanges::open(commit_writer, settings.state_folder / "changes.db"));
  co_return stores;
}

}  // namespace nas
