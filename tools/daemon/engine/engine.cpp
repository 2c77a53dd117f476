#include "tools/daemon/engine/engine.hpp"

#include <boost/asio/this_coro.hpp>

#include "migration/recovery/in_doubt_fence.hpp"
#include "migration/recovery/rebuild.hpp"
#include "migration/recovery/verifier.hpp"
#include "nas_switch/home/short_handles.hpp"
#include "nas_switch/namespace/mapping_keeper.hpp"
#include "tools/daemon/engine/catalog_health.hpp"
#include "tools/daemon/engine/configuration.hpp"
#include "tools/daemon/engine/services.hpp"

namespace nas {
namespace {

// Starts and stops the engine's parts in the right order, and passes the Engine's calls on to them.
class LocalEngine final : public Engine {
 public:
  LocalEngine(Executor executor, Clock& clock, Workers& commit_writer, Stores stores,
              const EngineSettings& settings)
      : executor_(std::move(executor)),
        core_(executor_, clock, commit_writer, std::move(stores), settings),
        configuration_({.catalog = core_.catalog,
                        .backends = core_.backends,
                        .peers = core_.peers,
                        .aliases = *core_.aliases,
                        .monitor = core_.monitor,
                        .registrar = core_.registrar,
                        .applier = core_.applier}),
        tasks_(executor_) {}

  Async<> start(EngineSettings settings) {
    CO_ENSURE(co_await core_.catalog.load());
    if (settings.rebuild != nullptr) CO_ENSURE(co_await core_.catalog.confirm());
    CO_ENSURE(co_await configuration_.register_at_start(settings));
    if (settings.rebuild != nullptr) {
      if (settings.cluster) configuration_.add_remote_backends();
      co_return co_await rebuild_from_backends({.clock = core_.clock,
                                                .stopping = core_.stopping,
                                                .catalog = core_.catalog,
                                                .table = *core_.table,
                                                .backends = core_.backends,
                                                .peers = core_.peers,
                                                .copier = core_.copier},
                                               settings.rebuild);
    }
    CO_ENSURE(co_await core_.monitor.check_at_start());
    if (settings.watches_backends) tasks_.spawn(core_.monitor.run());
    if (settings.cluster) co_return co_await join_cluster(std::move(settings));
    CO_ENSURE(co_await core_.applier.apply(settings.mappings));
    services_.emplace(core_, executor_, settings, nullptr);
    tasks_.spawn(core_.copier.run());
    resume_work();
    co_return Result<>();
  }

  RoutedFileSystem& files() override { return services_->files; }
  Mover& mover() override { return services_->mover; }
  Peers& peers() override { return core_.peers; }
  Prefetcher* prefetcher() override { return services_->prefetcher ? &*services_->prefetcher : nullptr; }

  FileSystem* backend_files(const std::string& name) override {
    const auto backend = core_.backends.find(name);
    return backend ? &(*backend)->files() : nullptr;
  }

  Async<> check_backend(std::string name, Duration limit) override {
    return core_.monitor.check(std::move(name), limit);
  }
  std::optional<std::string> refusal_of(const std::string& backend) const override {
    return core_.monitor.refusal(backend);
  }
  std::vector<std::string> problems_of(const std::string& backend) const override {
    return core_.monitor.problems(backend);
  }

  Task<> check_junctions() override { return services_->junctions.run(); }
  std::vector<std::string> dead_ends() const override { return services_->junctions.dead_ends(); }

  std::vector<std::string> warnings() const override { return catalog_health_.warnings(); }

  Async<> replace_handle_key() override {
    CO_ENSURE(co_await core_.catalog.confirm());
    co_return co_await core_.catalog.commit([this] {
      auto key = HandleCodec::new_key();
      key.installation = core_.catalog.installation();
      Catalog::Transaction transaction;
      for (auto backends = core_.catalog.backends(); auto& [name, backend] : backends) {
        if (std::exchange(backend.showed_handle_key, false)) transaction.put(backend);
      }
      return transaction.put(key);
    });
  }

  std::vector<std::string> problems() const override {
    std::vector<std::string> problems{core_.catalog.conflict(), mappings_ ? mappings_->last_error() : ""};
    std::erase(problems, "");
    std::ranges::copy(services_->junctions.hidden_files(), std::back_inserter(problems));
    std::ranges::copy(dead_ends(), std::back_inserter(problems));
    std::ranges::copy(catalog_health_.leftover_problems(), std::back_inserter(problems));
    return problems;
  }

  Async<Findings> verify(std::string path, std::map<std::string, FileSystem*> independent_clients) override {
    Backends others;
    for (const auto& [name, files] : independent_clients) {
      CO_TRY(const auto* backend, core_.backends.find(name));
      others.add(Backend({name, backend->id(), backend->root()}, backend->site(),
                         std::make_unique<ShortHandles>(*files, *core_.aliases)));
    }
    co_return co_await verify_site({.stopping = core_.stopping,
                                    .catalog = core_.catalog,
                                    .locations = core_.locations,
                                    .backends = core_.backends,
                                    .peers = core_.peers,
                                    .files = services_->files,
                                    .monitor = core_.monitor,
                                    .junctions = services_->junctions,
                                    .leftovers = core_.leftovers},
                                   others, std::move(path));
  }

  Async<> reconfigure(std::vector<EngineSettings::Backend> backends,
                      std::map<std::string, std::string> mappings) override {
    return configuration_.reload(std::move(backends), std::move(mappings));
  }

  Task<> stop() override {
    core_.stopping.raise();
    core_.gate.close();
    core_.catalog.changed().notify_all();
    co_await core_.leases.stop();
    if (services_) {
      services_->cleanup.wake();
      co_await services_->queue.stop();
    }
    co_await tasks_.join();
    co_await core_.monitor.join();
    if (!services_) co_return;
    co_await services_->intents.stop();
    co_await services_->router.stop();
    if (cache_ != nullptr) co_await cache_->stop();
    co_await core_.peers.join();
  }

 private:
  Async<> join_cluster(EngineSettings settings) {
    configuration_.add_remote_backends();
    CO_TRY(auto in_doubt,
           fence_in_doubt_files(core_.catalog, *core_.table, core_.gate, core_.backends, core_.peers));
    if (settings.cache_worker == nullptr) settings.cache_worker = (cache_worker_ = make_thread_pool(1)).get();
    cache_ = SiteCache::make({.clock = core_.clock,
                              .stopping = core_.stopping,
                              .catalog = core_.catalog,
                              .locations = core_.locations,
                              .peers = core_.peers,
                              .locator = core_.locator},
                             executor_, *settings.cache_worker, {settings.cache_size, settings.state_folder});
    services_.emplace(core_, executor_, settings, cache_.get());
    mappings_.emplace(MappingKeeper::Dependencies{.clock = core_.clock,
                                                  .stopping = core_.stopping,
                                                  .catalog = core_.catalog,
                                                  .gate = core_.gate,
                                                  .backends = core_.backends,
                                                  .applier = core_.applier},
                      settings.mappings);
    core_.catalog.observe([this, seen = std::uint64_t{0}]() mutable {
      configuration_.add_remote_backends();
      // Another site may have left a junction here to dissolve. The cleanup's own commits must not wake it.
      const auto is_done = [](const auto& keyed) { return keyed.second.report.state == MoveState::done; };
      const auto events =
          core_.catalog.junction_changes() + std::ranges::count_if(core_.catalog.moves(), is_done);
      if (std::exchange(seen, events) != events) services_->cleanup.wake();
    });
    tasks_.spawn(settle(std::move(in_doubt)));
    core_.peers.serve();
    core_.leases.start();
    tasks_.spawn(core_.catalog.follow());
    tasks_.spawn(services_->mover.watch_other_sites());
    tasks_.spawn(mappings_->run());
    co_await mappings_->await_outcome();
    co_return Result<>();
  }

  Task<> settle(Gate::Fence in_doubt) {
    if (co_await core_.catalog.settle()) resume_work();
    in_doubt.reset();
  }

  void resume_work() {
    services_->intents.recover();
    services_->queue.recover();
    tasks_.spawn(services_->cleanup.run());
  }

  Executor executor_;
  EngineCore core_;
  Configuration configuration_;
  CatalogHealth catalog_health_{core_.catalog, core_.backends};
  std::unique_ptr<Workers> cache_worker_;
  std::unique_ptr<SiteCache> cache_;
  std::optional<MappingKeeper> mappings_;
  std::optional<EngineServices> services_;
  TaskGroup tasks_;
};

}  // namespace

Async<std::unique_ptr<Engine>> Engine::open(Clock& clock, Workers& commit_writer, Workers& table_writer,
                                            EngineSettings settings) {
  CO_TRY(auto stores, co_await open_stores(clock, commit_writer, table_writer, settings));
  auto engine = std::make_unique<LocalEngine>(co_await boost::asio::this_coro::executor, clock, commit_writer,
                                              std::move(stores), settings);
  const auto started = co_await engine->start(std::move(settings));
  if (started) co_return engine;
  co_await engine->stop();
  co_return fail(started.error());
}

}  // namespace nas
