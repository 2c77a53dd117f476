#include "migration/engine.hpp"

#include <boost/asio/this_coro.hpp>

#include "migration/client_crossings.hpp"
#include "migration/cluster_mover.hpp"
#include "migration/copy/handover.hpp"
#include "migration/doubt.hpp"
#include "migration/junction_work.hpp"
#include "migration/verifier.hpp"
#include "nas_switch/home/far_backends.hpp"
#include "nas_switch/home/locator.hpp"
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
  Services(Estate estate, const Executor& executor, const EngineSettings& settings, SiteCache* cache)
      : journal(estate, executor),
        crossings(estate, journal, [this] { janitor.wake(); }),
        files(estate, executor, crossings, cache),
        janitor(estate, journal, files.listings(), settings.keep_source),
        moves(estate, executor, files, journal, janitor, settings.bytes_per_second),
        mover(estate, files, moves) {
    offer_dissolving(estate, journal);
    if (cache != nullptr) prefetcher.emplace(cache->prefetcher(), files);
  }

  CrossingJournal journal;
  ClientCrossings crossings;
  Namespace files;
  Janitor janitor;
  MoveQueue moves;
  ClusterMover mover;
  std::optional<SealedPrefetcher> prefetcher;
};

Catalog make_catalog(const EngineSettings& settings, std::unique_ptr<LocalStore> store, StopFlag& stopping) {
  if (!settings.cluster) return {std::move(store), stopping};
  return {settings.cluster->catalog, settings.cluster->network.own_site(), std::move(store), stopping};
}

class LocalEngine final : public Engine {
 public:
  LocalEngine(Executor executor, Clock& clock, Stores stores, const EngineSettings& settings)
      : executor_(std::move(executor)),
        stopping_(clock),
        catalog_(make_catalog(settings, std::move(stores.catalog), stopping_)),
        table_(std::move(stores.table)),
        aliases_(std::move(stores.aliases)),
        notes_(std::move(stores.notes)),
        whereabouts_(catalog_, *table_, backends_),
        gate_(clock),
        peers_(executor_, clock, stopping_, catalog_,
               settings.cluster ? &settings.cluster->network : nullptr),
        leases_(executor_, clock, stopping_, peers_, gate_),
        estate_{clock, stopping_, catalog_, *table_, whereabouts_,
                gate_, backends_, *notes_,  peers_,  leases_},
        tasks_(executor_) {
    offer_backends(peers_, backends_);
    offer_whereabouts(estate_);
    accept_handovers(estate_);
  }

  Async<> start(EngineSettings settings) {
    CO_ENSURE(co_await catalog_.load());
    std::vector<ConfiguredBackend> configured;
    for (const auto& backend : settings.backends) {
      configured.push_back({backend.name, backend.site});
      if (backend.driver != nullptr)
        configured.back().files = std::make_unique<ShortHandles>(*backend.driver, *aliases_);
      backend_sites_[backend.name] = backend.site;
    }
    std::vector<std::string> mapped_paths;
    mapped_paths.reserve(settings.mappings.size());
    for (const auto& [path, backend] : settings.mappings) mapped_paths.push_back(path);
    CO_ENSURE(co_await register_backends(estate_, tasks_, std::move(configured), std::move(mapped_paths)));
    if (settings.cluster) co_return co_await join_cluster(std::move(settings));
    CO_ENSURE(co_await apply_mappings(estate_, settings.mappings));
    services_.emplace(estate_, executor_, settings, nullptr);
    resume_work();
    co_return Result<>();
  }

  RoutedFileSystem& files() override { return services_->files; }
  Mover& mover() override { return services_->mover; }
  Prefetcher* prefetcher() override { return services_->prefetcher ? &*services_->prefetcher : nullptr; }

  std::vector<std::string> troubles() const override {
    std::vector<std::string> troubles{catalog_.conflict(), mappings_ ? mappings_->trouble() : ""};
    std::erase(troubles, "");
    return troubles;
  }

  Async<Findings> verify(std::string path, std::map<std::string, FileSystem*> second_opinions) override {
    Backends others;
    for (const auto& [name, files] : second_opinions) {
      CO_TRY(const auto* backend, backends_.find(name));
      others.add(Backend({name, backend->id(), backend->root()}, backend->site(),
                         std::make_unique<ShortHandles>(*files, *aliases_)));
    }
    co_return co_await verify_estate(estate_, services_->files, others, std::move(path));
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
    if (!services_) co_return;
    co_await services_->journal.stop();
    co_await services_->files.stop();
    if (cache_ != nullptr) co_await cache_->stop();
    co_await peers_.join();
  }

 private:
  Async<> join_cluster(EngineSettings settings) {
    add_far_backends(estate_, backend_sites_);
    CO_TRY(auto in_doubt, fence_what_is_in_doubt(estate_));
    if (settings.cache_worker == nullptr) settings.cache_worker = (cache_worker_ = make_thread_pool(1)).get();
    cache_ = SiteCache::make(estate_, executor_, *settings.cache_worker,
                             {settings.cache_size, settings.state_folder});
    services_.emplace(estate_, executor_, settings, cache_.get());
    mappings_.emplace(estate_, settings.mappings);
    catalog_.observe([this, seen = std::uint64_t{0}]() mutable {
      add_far_backends(estate_, backend_sites_);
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
  Whereabouts whereabouts_;
  Gate gate_;
  Peers peers_;
  Leases leases_;
  Estate estate_;
  std::unique_ptr<Workers> cache_worker_;
  std::unique_ptr<SiteCache> cache_;
  std::optional<MappingKeeper> mappings_;
  std::optional<Services> services_;
  TaskGroup tasks_;
};

}  // namespace

Async<std::unique_ptr<Engine>> Engine::open(Clock& clock, Workers& commit_writer, Workers& table_writer,
                                            EngineSettings settings) {
  Stores stores;
  CO_TRY(stores.catalog, co_await open_sqlite_store(commit_writer, settings.state_folder / "catalog.db"));
  CO_TRY(stores.table, co_await ForwardingTable::open(table_writer, settings.state_folder / "forwarding.db"));
  CO_TRY(stores.aliases, co_await HandleAliases::open(commit_writer, settings.state_folder / "handles.db"));
  CO_TRY(stores.notes, co_await NoteStore::open(commit_writer, settings.state_folder / "notes.db"));
  auto engine = std::make_unique<LocalEngine>(co_await boost::asio::this_coro::executor, clock,
                                              std::move(stores), settings);
  const auto started = co_await engine->start(std::move(settings));
  if (started) co_return engine;
  co_await engine->stop();
  co_return fail(started.error());
}

}  // namespace nas
