#include "migration/engine.hpp"

#include <boost/asio/this_coro.hpp>

#include "migration/client_crossings.hpp"
#include "migration/move_queue.hpp"
#include "migration/verifier.hpp"
#include "nas_switch/home/short_handles.hpp"
#include "nas_switch/namespace/setup.hpp"

namespace nas {
namespace {

struct Stores {
  std::unique_ptr<CatalogStore> catalog;
  std::unique_ptr<ForwardingTable> table;
  std::unique_ptr<HandleAliases> aliases;
};

// What needs the backends and the catalog to be set up first.
struct Services {
  Services(Estate estate, const Executor& executor, const EngineSettings& settings)
      : journal(estate, executor),
        crossings(estate, journal, [this] { janitor.wake(); }),
        files(estate, executor, crossings),
        janitor(estate, journal, files.listings(), settings.keep_source),
        moves(estate, executor, files, journal, janitor, settings.bytes_per_second) {}

  CrossingJournal journal;
  ClientCrossings crossings;
  Namespace files;
  Janitor janitor;
  MoveQueue moves;
};

class LocalEngine final : public Engine {
 public:
  LocalEngine(Executor executor, Clock& clock, Stores stores)
      : executor_(std::move(executor)),
        stopping_(clock),
        catalog_(std::move(stores.catalog), stopping_),
        table_(std::move(stores.table)),
        aliases_(std::move(stores.aliases)),
        whereabouts_(catalog_, *table_),
        gate_(clock),
        estate_{clock, stopping_, catalog_, *table_, whereabouts_, gate_, backends_},
        tasks_(executor_) {}

  Async<> start(EngineSettings settings) {
    CO_ENSURE(co_await catalog_.load());
    std::vector<ConfiguredBackend> configured;
    configured.reserve(settings.backends.size());
    for (const auto& backend : settings.backends) {
      configured.push_back(
          {backend.name, backend.site, std::make_unique<ShortHandles>(*backend.driver, *aliases_)});
    }
    std::vector<std::string> mapped_paths;
    mapped_paths.reserve(settings.mappings.size());
    for (const auto& [path, backend] : settings.mappings) mapped_paths.push_back(path);
    CO_ENSURE(co_await register_backends(estate_, tasks_, std::move(configured), std::move(mapped_paths)));
    CO_ENSURE(co_await apply_mappings(estate_, settings.mappings));

    services_.emplace(estate_, executor_, settings);
    services_->journal.recover();
    services_->moves.recover();
    tasks_.spawn(services_->janitor.run());
    co_return Result<>();
  }

  RoutedFileSystem& files() override { return services_->files; }
  Mover& mover() override { return services_->moves; }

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
    if (services_) {
      services_->janitor.wake();
      co_await services_->moves.stop();
    }
    co_await tasks_.join();
    if (!services_) co_return;
    co_await services_->journal.stop();
    co_await services_->files.stop();
  }

 private:
  Executor executor_;
  StopFlag stopping_;
  Catalog catalog_;
  std::unique_ptr<ForwardingTable> table_;
  std::unique_ptr<HandleAliases> aliases_;
  Whereabouts whereabouts_;
  Gate gate_;
  Backends backends_;
  Estate estate_;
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
  auto engine =
      std::make_unique<LocalEngine>(co_await boost::asio::this_coro::executor, clock, std::move(stores));
  const auto started = co_await engine->start(std::move(settings));
  if (started) co_return engine;
  co_await engine->stop();
  co_return fail(started.error());
}

}  // namespace nas
