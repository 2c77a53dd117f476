#include "tools/daemon/engine/engine.hpp"

#include <boost/asio/this_coro.hpp>

#include "migration/cluster_mover.hpp"
#include "migration/copy/handover.hpp"
#include "migration/cross_backend_renamer.hpp"
#include "migration/doubt.hpp"
#include "migration/junction_check.hpp"
#include "migration/junction_work.hpp"
#include "migration/rebuild.hpp"
#include "migration/verifier.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/home/remote_backends.hpp"
#include "nas_switch/home/short_handles.hpp"
#include "nas_switch/namespace/mapping_keeper.hpp"
#include "nas_switch/namespace/setup.hpp"

namespace nas {
namespace {

struct Stores {
  std::unique_ptr<LocalStore> catalog;
  std::unique_ptr<ForwardingTable> table;
  std::unique_ptr<HandleAliases> aliases;
  std::unique_ptr<NoteStore> notes;
  std::unique_ptr<sqlite::Database> client_changes;
};

// The cache's, for the handles that clients hold.
class SealedPrefetcher final : public Prefetcher {
 public:
  SealedPrefetcher(Prefetcher& cache, const Namespace& files) : cache_(cache), files_(files) {}

  Async<Bytes> fetch(Caller caller, Handle file, Pace pace) override {
    CO_TRY(const auto identity, files_.identity_in(file));
    co_return co_await cache_.fetch(std::move(caller), handle_of(identity), std::move(pace));
  }
  PrefetchTotals totals() const override { return cache_.totals(); }
  Bytes capacity() const override { return cache_.capacity(); }

 private:
  Prefetcher& cache_;
  const Namespace& files_;
};

// What needs the backends and the catalog to be set up first.
struct Services {
  Services(Estate estate, const Executor& executor, const EngineSettings& settings, CatalogCopier& copier,
           BackendMonitor& monitor, SiteCache* cache)
      : journal(estate, executor),
        cross_backend(estate, journal, [this] { janitor.wake(); }),
        files(estate, executor, cross_backend, cache),
        janitor(estate, journal, files.listings(), settings.keep_source),
        moves(estate, executor, files, journal, janitor, copier, monitor, settings.bytes_per_second,
              settings.check_room, settings.check_nesting),
        mover(estate, files, moves),
        junctions(estate, files) {
    offer_dissolving(estate, journal);
    if (cache != nullptr) prefetcher.emplace(cache->prefetcher(), files);
  }

  IntentLog journal;
  CrossBackendRenamer cross_backend;
  Namespace files;
  Janitor janitor;
  MoveQueue moves;
  ClusterMover mover;
  JunctionCheck junctions;
  std::optional<SealedPrefetcher> prefetcher;
};

Catalog make_catalog(const EngineSettings& settings, std::unique_ptr<LocalStore> store, StopFlag& stopping) {
  if (!settings.cluster) return {std::move(store), stopping};
  return {settings.cluster->catalog, settings.cluster->network.own_site(), std::move(store), stopping};
}

class LocalEngine final : public Engine {
 public:
  LocalEngine(Executor executor, Clock& clock, Workers& commit_writer, Stores stores,
              const EngineSettings& settings)
      : executor_(std::move(executor)),
        stopping_(clock),
        catalog_(make_catalog(settings, std::move(stores.catalog), stopping_)),
        table_(std::move(stores.table)),
        aliases_(std::move(stores.aliases)),
        notes_(std::move(stores.notes)),
        locations_(catalog_, *table_, backends_),
        gate_(clock),
        peers_(executor_, clock, stopping_, catalog_,
               settings.cluster ? &settings.cluster->network : nullptr),
        leases_(executor_, clock, stopping_, peers_, gate_),
        client_changes_(commit_writer, std::move(stores.client_changes), catalog_, backends_, *table_),
        estate_{clock,     stopping_, catalog_, *table_, locations_,     gate_,
                backends_, *notes_,   peers_,   leases_, client_changes_},
        copier_(estate_, executor_, settings.copies_catalog),
        monitor_(estate_, executor_, copier_, settings.copies_catalog && settings.rebuild == nullptr),
        tasks_(executor_) {
    offer_client_changes(estate_);
    offer_backends(peers_, backends_);
    serve_location_queries(estate_);
    accept_handovers(estate_);
  }

  Async<> start(EngineSettings settings) {
    CO_ENSURE(co_await catalog_.load());
    if (settings.rebuild != nullptr) CO_ENSURE(co_await catalog_.confirm());
    for (const auto& backend : settings.backends) backend_sites_[backend.name] = backend.site;
    mapped_ = settings.mappings;
    std::vector<std::string> mapped_paths;
    mapped_paths.reserve(settings.mappings.size());
    for (const auto& [path, backend] : settings.mappings) mapped_paths.push_back(path);
    CO_ENSURE(co_await register_backends(estate_, not_yet_known(settings.backends), std::move(mapped_paths)));
    if (settings.rebuild != nullptr) {
      if (settings.cluster) add_remote_backends(estate_, backend_sites_);
      co_return co_await rebuild_from_backends(estate_, copier_, settings.rebuild);
    }
    CO_ENSURE(co_await monitor_.check_at_start());
    if (settings.watches_backends) tasks_.spawn(monitor_.run());
    if (settings.cluster) co_return co_await join_cluster(std::move(settings));
    CO_ENSURE(co_await apply_mappings(estate_, settings.mappings));
    services_.emplace(estate_, executor_, settings, copier_, monitor_, nullptr);
    tasks_.spawn(copier_.run());
    resume_work();
    co_return Result<>();
  }

  RoutedFileSystem& files() override { return services_->files; }
  Mover& mover() override { return services_->mover; }
  Prefetcher* prefetcher() override { return services_->prefetcher ? &*services_->prefetcher : nullptr; }

  FileSystem* backend_files(const std::string& name) override {
    const auto backend = backends_.find(name);
    return backend ? &(*backend)->files() : nullptr;
  }

  Async<> check_backend(std::string name, Duration limit) override {
    return monitor_.check(std::move(name), limit);
  }
  std::optional<std::string> refusal_of(const std::string& backend) const override {
    return monitor_.refusal(backend);
  }
  std::vector<std::string> problems_of(const std::string& backend) const override {
    return monitor_.problems(backend);
  }

  Task<> check_junctions() override { return services_->junctions.run(); }
  std::vector<std::string> dead_ends() const override { return services_->junctions.dead_ends(); }

  std::vector<std::string> warnings() const override {
    std::vector<std::string> warnings;
    for (const auto& [key, backend] : catalog_.backends()) {
      if (!backend.showed_handle_key) continue;
      warnings.push_back(fmt::format(
          "an earlier release kept the handle key on {}, whose users could read it and forge handles; "
          "`nas-switch rekey` replaces it, after which clients must mount again",
          backend.name));
    }
    for (const auto& [key, move] : catalog_.moves()) {
      if (!keeps_leftover(move.report) || estate_.backends.find(move.source.backend)) continue;
      warnings.push_back(
          fmt::format("move {}: {}; but {} has left the config, so do not wipe it before you have looked",
                      raw(move.report.id), move.report.message, move.report.from));
    }
    return warnings;
  }

  Async<> replace_handle_key() override {
    CO_ENSURE(co_await catalog_.confirm());
    co_return co_await catalog_.commit([this] {
      auto key = HandleCodec::new_key();
      key.installation = catalog_.installation();
      Catalog::Transaction transaction;
      for (auto backends = catalog_.backends(); auto& [name, backend] : backends) {
        if (std::exchange(backend.showed_handle_key, false)) transaction.put(backend);
      }
      return transaction.put(key);
    });
  }

  std::vector<std::string> problems() const override {
    std::vector<std::string> problems{catalog_.conflict(), mappings_ ? mappings_->last_error() : ""};
    std::erase(problems, "");
    std::ranges::copy(services_->junctions.hidden_files(), std::back_inserter(problems));
    std::ranges::copy(dead_ends(), std::back_inserter(problems));
    for (const auto& [key, move] : catalog_.moves()) {
      if (const auto problem = problem_with_leftover(move); problem && backends_.is_here(move.source.backend))
        problems.push_back(
            fmt::format("move {} of {}: {}", raw(move.report.id), printable(move.report.path), *problem));
    }
    return problems;
  }

  Async<Findings> verify(std::string path, std::map<std::string, FileSystem*> second_opinions) override {
    Backends others;
    for (const auto& [name, files] : second_opinions) {
      CO_TRY(const auto* backend, backends_.find(name));
      others.add(Backend({name, backend->id(), backend->root()}, backend->site(),
                         std::make_unique<ShortHandles>(*files, *aliases_)));
    }
    co_return co_await verify_estate(estate_, services_->files, monitor_, services_->junctions, others,
                                     std::move(path));
  }

  Async<> reconfigure(std::vector<EngineSettings::Backend> backends,
                      std::map<std::string, std::string> mappings) override {
    std::map<std::string, std::string> sites;
    for (const auto& backend : backends) sites[backend.name] = backend.site;
    auto outcome = check_leaving(sites);
    if (outcome) outcome = co_await register_backends(estate_, not_yet_known(backends), {});
    if (outcome && mappings != mapped_) outcome = co_await remap(std::move(mappings));
    if (outcome) outcome = check_leaving(sites);
    if (outcome) backend_sites_ = std::move(sites);
    for (auto& [id, backend] : backends_) {
      const bool stays = id == BackendId::synthetic || backend_sites_.contains(backend.name());
      if (!stays && check_removable(catalog_, backend)) backend.withdraw();
    }
    if (peers_.is_cluster()) add_remote_backends(estate_, backend_sites_);
    co_return outcome;
  }

  Task<> stop() override {
    stopping_.raise();
    gate_.close();
    catalog_.changed().notify_all();
    co_await leases_.stop();
    if (services_) {
      services_->janitor.wake();
      co_await services_->moves.stop();
    }
    co_await tasks_.join();
    co_await monitor_.join();
    if (!services_) co_return;
    co_await services_->journal.stop();
    co_await services_->files.stop();
    if (cache_ != nullptr) co_await cache_->stop();
    co_await peers_.join();
  }

 private:
  // Only the new ones among this site's get their files.
  std::vector<ConfiguredBackend> not_yet_known(const std::vector<EngineSettings::Backend>& backends) {
    std::vector<ConfiguredBackend> configured;
    for (const auto& backend : backends) {
      configured.push_back({backend.name, backend.site});
      if (backend.driver == nullptr || backends_.find(backend.name)) continue;
      configured.back().files =
          monitor_.guard(backend.name, std::make_unique<ShortHandles>(*backend.driver, *aliases_),
                         {backend.checks_own_identity, backend.problems});
    }
    return configured;
  }

  Result<> check_leaving(const std::map<std::string, std::string>& staying) {
    for (const auto& [name, site] : backend_sites_) {
      const auto backend = backends_.find(name);
      if (backend && !staying.contains(name)) ENSURE(check_removable(catalog_, **backend));
    }
    return {};
  }

  Async<> remap(std::map<std::string, std::string> mappings) {
    const auto is_open = [](const auto& keyed) { return !has_ended(keyed.second.report.state); };
    if (mappings.size() > mapped_.size()) {
      if (std::ranges::any_of(catalog_.moves(), is_open))
        co_return fail(Errc::locked, "a new path under `namespace` must wait until no move is under way");
      CO_ENSURE(co_await apply_mappings(estate_, mappings));
    }
    mapped_ = std::move(mappings);
    co_return Result<>();
  }

  Async<> join_cluster(EngineSettings settings) {
    add_remote_backends(estate_, backend_sites_);
    CO_TRY(auto in_doubt, fence_what_is_in_doubt(estate_));
    if (settings.cache_worker == nullptr) settings.cache_worker = (cache_worker_ = make_thread_pool(1)).get();
    cache_ = SiteCache::make(estate_, executor_, *settings.cache_worker,
                             {settings.cache_size, settings.state_folder});
    services_.emplace(estate_, executor_, settings, copier_, monitor_, cache_.get());
    mappings_.emplace(estate_, settings.mappings);
    catalog_.observe([this, seen = std::uint64_t{0}]() mutable {
      add_remote_backends(estate_, backend_sites_);
      // Another site may have left a junction here to dissolve. The janitor's own commits must not wake it.
      const auto is_done = [](const auto& keyed) { return keyed.second.report.state == MoveState::done; };
      const auto events = catalog_.junction_changes() + std::ranges::count_if(catalog_.moves(), is_done);
      if (std::exchange(seen, events) != events) services_->janitor.wake();
    });
    tasks_.spawn(settle(std::move(in_doubt)));
    peers_.serve();
    leases_.start();
    tasks_.spawn(catalog_.follow());
    tasks_.spawn(services_->mover.watch_other_sites());
    tasks_.spawn(mappings_->run());
    co_await mappings_->await_outcome();
    co_return Result<>();
  }

  Task<> settle(Gate::Fence in_doubt) {
    if (co_await catalog_.settle()) resume_work();
    in_doubt.reset();
  }

  void resume_work() {
    services_->journal.recover();
    services_->moves.recover();
    tasks_.spawn(services_->janitor.run());
  }

  Executor executor_;
  StopFlag stopping_;
  Catalog catalog_;
  std::unique_ptr<ForwardingTable> table_;
  std::unique_ptr<HandleAliases> aliases_;
  std::unique_ptr<NoteStore> notes_;
  Backends backends_;
  std::map<std::string, std::string> backend_sites_;
  LocationMap locations_;
  Gate gate_;
  Peers peers_;
  Leases leases_;
  ClientChanges client_changes_;
  Estate estate_;
  CatalogCopier copier_;
  BackendMonitor monitor_;
  std::map<std::string, std::string> mapped_;
  std::unique_ptr<Workers> cache_worker_;
  std::unique_ptr<SiteCache> cache_;
  std::optional<MappingKeeper> mappings_;
  std::optional<Services> services_;
  TaskGroup tasks_;
};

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

Async<std::unique_ptr<Engine>> Engine::open(Clock& clock, Workers& commit_writer, Workers& table_writer,
                                            EngineSettings settings) {
  Stores stores;
  CO_TRY(stores.catalog, co_await open_sqlite_store(commit_writer, settings.state_folder / "catalog.db"));
  CO_TRY(stores.table, co_await ForwardingTable::open(table_writer, settings.state_folder / "forwarding.db"));
  if (settings.rebuild != nullptr) {
    CO_ENSURE(co_await prepare_rebuild(&stores, &settings));
    CO_TRY(stores.table,
           co_await ForwardingTable::open(table_writer, settings.state_folder / "forwarding.db"));
  }
  CO_TRY(stores.aliases, co_await HandleAliases::open(commit_writer, settings.state_folder / "handles.db"));
  CO_TRY(stores.notes,
         co_await NoteStore::open(commit_writer, settings.state_folder / "notes.db", clock.now()));
  CO_TRY(stores.client_changes,
         co_await ClientChanges::open(commit_writer, settings.state_folder / "changes.db"));
  auto engine = std::make_unique<LocalEngine>(co_await boost::asio::this_coro::executor, clock, commit_writer,
                                              std::move(stores), settings);
  const auto started = co_await engine->start(std::move(settings));
  if (started) co_return engine;
  co_await engine->stop();
  co_return fail(started.error());
}

}  // namespace nas
