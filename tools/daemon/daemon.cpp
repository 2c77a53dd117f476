#include "tools/daemon/daemon.hpp"

#include <thread>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "nas_switch/backends/pool/pool_kind.hpp"
#include "nas_switch/backends/registry.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/clients.hpp"
#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/limits/threads.hpp"
#include "nas_switch/state/lock_layer.hpp"
#include "nas_switch/state/old_databases.hpp"
#include "rules/planner/documents.hpp"
#include "tools/daemon/engine_methods.hpp"
#include "tools/daemon/lock_methods.hpp"
#include "tools/daemon/pool_methods.hpp"
#include "tools/daemon/site_mark.hpp"
#include "tools/daemon/state_folder/backup.hpp"

namespace nas {
namespace {

Task<> await_end(Clock& clock, const TaskGroup& tasks, Duration timeout) {
  const auto deadline = clock.instant() + timeout;
  while (tasks.running() > 0 && clock.instant() < deadline) co_await clock.sleep(limits::stop_grace / 200);
}

}  // namespace

Daemon::Daemon(Executor executor, Clock& clock, config::SwitchConfig config, OpenNfsReader open_reader,
               ConfigSource source)
    : executor_(std::move(executor)),
      clock_(clock),
      config_(std::move(config)),
      config_source_(std::move(source)),
      open_reader_(std::move(open_reader)) {}

Async<> Daemon::start() {
  CO_TRY(control_, ControlServer::claim(executor_, clock_, config_.state_dir));
  if (awaits_rebuild(config_.state_dir))
    co_return fail(Errc::invalid, "the state folder is only half restored; finish with `nas-switch rebuild`");
  if (config_source_) {
    CO_TRY(texts_at_start_, config::read_section_texts(config_.file));
  }
  disk_.update();
  disk_watch_.spawn(disk_.watch());
  CO_ENSURE(make_drivers(config_));
  if (config_.cluster) CO_ENSURE(co_await join_cluster());
  CO_ENSURE(co_await open_engine());
  if (cluster_) CO_ENSURE(write_site_mark(config_));
  CO_ENSURE(co_await open_layers());
  CO_ENSURE(co_await start_planner());
  if (config_.listen.nfs) CO_ENSURE(co_await start_nfs(*config_.listen.nfs));
  if (config_.listen.webdav) CO_ENSURE(co_await start_webdav(*config_.listen.webdav));
  nesting_.start(config_.state_dir / "nesting");
  collect_methods();
  if (config_.listen.admin) CO_ENSURE(start_admin(*config_.listen.admin));
  control_->serve(methods_);
  answer_methods(*sites_, methods_);
  sites_->serve();
  co_return Result<>();
}

Async<> Daemon::rebuild(std::optional<std::filesystem::path> backup, RebuildRequest* request) {
  const auto& folder = config_.state_dir;
  CO_TRY(control_, ControlServer::claim(executor_, clock_, folder));
  control_->close();
  if (backup) {
    CO_TRY(const auto replaced, unpack_backup(*backup, folder));
    if (!replaced.empty())
      request->notes.push_back("the state that was there is kept in " + replaced.string());
  }
  request->restored = awaits_rebuild(folder);
  request->before_changes = [&] { return mark_for_rebuild(folder); };
  CO_ENSURE(make_drivers(config_));
  if (config_.cluster) CO_ENSURE(co_await join_cluster());
  CO_ENSURE(co_await open_engine(request));
  co_return mark_rebuilt(folder);
}

Result<> Daemon::make_drivers(const config::SwitchConfig& config) {
  for (const auto& backend : config.backends) {
    if (!config.is_home_of(backend) || drivers_.contains(backend.name)) continue;
    TRY(auto driver, make_driver(config, backend));
    drivers_[backend.name] = std::move(driver);
  }
  return {};
}

Result<std::unique_ptr<Driver>> Daemon::make_driver(const config::SwitchConfig& config,
                                                    const config::Backend& backend) {
  const auto settings =
      backends::driver_settings(executor_, clock_, backend.name, backend, config_.state_dir);
  if (!backend.is_pool()) return backend.kind->make_driver(settings);
  std::vector<pool::Settings::Member> members;
  for (const auto& member : backend.members) {
    TRY(auto driver, make_driver(config, member));
    member_drivers_[{backend.name, member.name}] = driver.get();
    members.push_back({member.name, std::move(driver)});
  }
  return pool::make_pool_driver(settings, std::move(members), backend.keying,
                                config.migration.bytes_per_second);
}

FileSystem* Daemon::driver_of(const config::Backend& backend) const {
  return config_.is_home_of(backend) ? drivers_.at(backend.name).get() : nullptr;
}

Async<> Daemon::join_cluster() {
  CO_ENSURE(check_site_mark(config_));
  CO_TRY(cluster_, co_await Membership::join(executor_, clock_, config_));
  listening_.endpoints.push_back({"peer", cluster_->listener});
  co_return Result<>();
}

Async<> Daemon::open_engine(RebuildRequest* rebuild) {
  EngineSettings settings{.state_folder = config_.state_dir,
                          .backends = backends_as<EngineSettings::Backend>(config_),
                          .mappings = config_.mappings,
                          .keep_source = config_.migration.keep_source,
                          .bytes_per_second = config_.migration.bytes_per_second,
                          .cache_size = config_.cache_size,
                          .copies_catalog = true,
                          .watches_backends = true,
                          .check_room = [this] { return disk_.check(); },
                          .check_nesting = std::bind_front(&Daemon::check_nesting, this),
                          .rebuild = rebuild};
  if (cluster_) settings.cluster.emplace(EngineSettings::Cluster{*cluster_->network, *cluster_->catalog});
  auto opened = co_await Engine::open(clock_, *commit_writer_, *table_writer_, std::move(settings));
  if (!opened) co_return fail(with_drivers_problems(opened.error()));
  engine_ = std::move(*opened);
  co_return Result<>();
}

// Appends the drivers' last errors. The engine knows only that a backend did not answer, but its driver knows
// why.
Error Daemon::with_drivers_problems(Error error) const {
  auto message = error.message();
  for (const auto& [name, driver] : drivers_)
    if (const auto last_error = driver->last_error();
        last_error && message.find(*last_error) == std::string::npos)
      message += fmt::format("; {}: {}", name, *last_error);
  return {error.code, message};
}

std::vector<std::string> Daemon::problems() {
  std::vector<std::string> problems;
  if (const auto room = disk_.check(); !room) problems.push_back(room.error().message());
  if (!config_error_.empty()) problems.push_back("config: " + config_error_);
  std::ranges::copy(nested_backends(), std::back_inserter(problems));
  return problems;
}

Async<> Daemon::open_layers() {
  CO_ENSURE(co_await import_old_databases(engine_->files(), clock_, *lock_writer_, config_.state_dir));
  locks_ = std::make_unique<WriteLocks>(engine_->files(), clock_);
  lock_layer_ = make_lock_layer(engine_->files(), *locks_);

  accesslog::LogSettings settings{.state_folder = config_.state_dir,
                                  .retention = config_.log,
                                  .check_room = [this] { return disk_.check(); }};
  for (const auto& backend : config_.backends) settings.backend_sites[backend.name] = backend.site;
  CO_TRY(log_, co_await accesslog::AccessLog::open(clock_, *log_writer_, *log_reader_, *lock_layer_,
                                                   std::move(settings)));
  co_return Result<>();
}

Async<> Daemon::start_planner() {
  if (cluster_) {
    sites_.emplace(engine_->peers(), *cluster_->catalog, *site_coder_);
  } else {
    sites_.emplace(engine_->peers(), config_.site);
  }
  site_logs_.emplace(executor_, clock_, *sites_, *log_);
  planner::PlannerContext context{clock_,           *planner_worker_, engine_->files(),
                                  engine_->mover(), *sites_,          *site_logs_};
  context.backends = backends_as<planner::PlannerContext::Backend>(config_);
  planner_.emplace(executor_, std::move(context),
                   planner::PlannerSettings{
                       config_.state_dir, config_.rules, {config_.site_names(), config_.backend_names()}});
  CO_ENSURE(co_await planner_->start());
  if (auto* cache = engine_->prefetcher())
    preforwarder_.emplace(executor_, *planner_, *cache, config_.migration.bytes_per_second);
  co_return Result<>();
}

Async<> Daemon::start_nfs(Endpoint endpoint) {
  auto& files = engine_->files();
  CO_TRY(nlm_,
         co_await nlm::Service::open(executor_, {clock_, *lock_writer_, files, files.file_state(), access_},
                                     {config_.state_dir, config_.site, config_.lock_grace}));
  auto started = co_await nfs3::start_front_end(
      clock_, log_->files(), access_, request_ids_,
      {.address = endpoint.host,
       .port = endpoint.port,
       .portmap = config_.portmap,
       .open_lock_session = std::bind_front(&nlm::Service::open_session, nlm_.get()),
       .io_threads =
           config_.io_threads.value_or(limits::usual_io_threads(std::thread::hardware_concurrency()))});
  if (!started) co_return fail(started.error(), "listen.nfs");
  nfs_ = std::move(*started);
  nlm_->manager().start();
  listening_.endpoints.push_back({"nfs", {endpoint.host, nfs_->port()}});
  listening_.in_portmap = nfs_->in_portmap();
  co_return Result<>();
}

Async<> Daemon::start_webdav(Endpoint endpoint) {
  const auto record = [this](const Caller& caller, webdav::Use use, const Handle& file, Bytes bytes) {
    using accesslog::Operation;
    log_->record(caller, use == webdav::Use::read ? Operation::read : Operation::write, file, bytes);
  };
  auto started =
      co_await webdav::start_frontend({clock_, log_->files(), *locks_, access_, request_ids_, record},
                                      {endpoint, config_.webdav, config_.state_dir});
  if (!started) co_return fail(started.error(), "listen.webdav");
  webdav_ = std::move(*started);
  listening_.endpoints.push_back({"webdav", {endpoint.host, webdav_->port()}});
  co_return Result<>();
}

void Daemon::collect_methods() {
  status_.emplace(executor_,
                  Status::Sources{clock_, config_, listening_, drivers_, *engine_, *log_, *planner_,
                                  [this] { return problems(); }, preforwarder_ ? &*preforwarder_ : nullptr});
  methods_ = engine_methods(
      *engine_, drivers_, *sites_, config_, [this] { return nested_backends(); }, open_reader_);
  methods_.merge(planner::planner_methods(*planner_, *log_));
  methods_.merge(pool_methods(drivers_, *sites_, config_));
  methods_.merge(lock_methods(nlm_ ? &nlm_->manager() : nullptr, *log_));
  if (preforwarder_) methods_["warm"] = std::bind_front(&Daemon::warm, this);
  methods_["reload"] = [this](const json::object&) { return reload(); };
  methods_["status"] = [this](const json::object&) { return after_nesting_search(status_->gather()); };
  methods_["status.here"] = [this](const json::object&) {
    return after_nesting_search(status_->gather_here());
  };
  reporter_.emplace(clock_, *site_coder_, *sites_, *site_logs_, engine_->mover(), methods_);
  methods_["report"] = std::bind_front(&report::Reporter::answer_command, &*reporter_);
}

Async<json::value> Daemon::warm(json::object arguments) {
  auto site = text_at(arguments, "site");
  if (site == config_.site) return preforwarder_->warm(std::move(arguments));
  return call_at(&*sites_, std::move(site), "warm", std::move(arguments));
}

Result<> Daemon::start_admin(const Endpoint& endpoint) {
  TRY(auto authorizer, admin::Authorizer::make(endpoint, config_.admin));
  admin_handler_.emplace(std::move(authorizer), methods_, *reporter_, *sites_, engine_->mover());
  http::ServerOptions options{.address = endpoint.host, .port = endpoint.port};
  if (const auto& tls = config_.admin.tls) options.tls = {tls->certificate, tls->key};
  auto started = http::listen(executor_, clock_, options, *admin_handler_);
  if (!started && config_.listen.admin_is_default) {
    spdlog::warn("no dashboard: {}; choose a port with listen.admin", started.error().message());
    return {};
  }
  if (!started) return fail(started.error(), "listen.admin");
  admin_ = std::move(*started);
  listening_.endpoints.push_back({"admin", {endpoint.host, admin_->port()}});
  return {};
}

Task<> Daemon::stop() {
  // The front ends stop accepting first. They can finish only when the components below them have stopped
  // too, and so refused the requests that still wait there.
  TaskGroup stopping(executor_);
  stopping_ = true;
  disk_.stop();
  if (control_) control_->close();
  if (webdav_) stopping.spawn(webdav_->stop());
  co_await await_end(clock_, stopping, limits::transfer_stop_grace);
  if (nfs_) stopping.spawn(nfs_->stop());
  if (nlm_) stopping.spawn(nlm_->stop());
  // Running calls get time to finish, because a change that is cut off after a backend has made it would fail
  // when its client retries.
  co_await await_end(clock_, stopping, limits::stop_grace);
  if (admin_) stopping.spawn(admin_->stop());
  if (preforwarder_) stopping.spawn(preforwarder_->stop());
  if (planner_) stopping.spawn(planner_->stop());
  if (site_logs_) stopping.spawn(site_logs_->stop());
  if (engine_) stopping.spawn(engine_->stop());
  stopping.spawn(nesting_.stop());
  if (cluster_) {
    stopping.spawn(cluster_->network->stop());
    stopping.spawn(cluster_->catalog->stop());
  }
  for (const auto& [name, driver] : drivers_) stopping.spawn(driver->stop());
  co_await stopping.join();

  co_await disk_watch_.join();
  co_await reloading_.acquire();
  if (control_) co_await control_->join();
  if (status_) co_await status_->join();
  if (log_) co_await log_->stop();
}

}  // namespace nas
