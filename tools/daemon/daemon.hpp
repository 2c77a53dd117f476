#pragma once

#include "accesslog/access_log.hpp"
#include "config/switch_config.hpp"
#include "migration/recovery/rebuild_request.hpp"
#include "nas_switch/frontends/access/access_policy.hpp"
#include "nas_switch/frontends/nfs3/front_end.hpp"
#include "nas_switch/frontends/nlm/service.hpp"
#include "nas_switch/frontends/retries/request_ids.hpp"
#include "nas_switch/fs/driver.hpp"
#include "nas_switch/namespace/nesting/monitor.hpp"
#include "tools/daemon/admin/admin_handler.hpp"
#include "tools/daemon/config_change.hpp"
#include "tools/daemon/control/control.hpp"
#include "tools/daemon/engine/engine.hpp"
#include "tools/daemon/membership.hpp"
#include "tools/daemon/nfs_reader.hpp"
#include "tools/daemon/state_folder/state_disk.hpp"
#include "tools/daemon/status.hpp"
#include "webdav_frontend/frontend.hpp"

namespace nas {

// The whole running switch. It owns the components, wires them together, and starts and stops them in order.
// The members are declared in the order in which they start. Loop thread only.
class Daemon {
 public:
  Daemon(Executor executor, Clock& clock, config::SwitchConfig config, OpenNfsReader open_reader = {},
         ConfigSource source = {});

  Async<> start();

  // Call this instead of start() to restore or rebuild the state folder. No clients are served.
  Async<> rebuild(std::optional<std::filesystem::path> backup, RebuildRequest* request);

  Async<json::value> reload();

  // Must be called after a failed start too.
  Task<> stop();

  const Listening& listening() const { return listening_; }

 private:
  Result<> make_drivers(const config::SwitchConfig& config);
  Result<std::unique_ptr<Driver>> make_driver(const config::SwitchConfig& config,
                                              const config::Backend& backend);
  Async<> join_cluster();
  FileSystem* driver_of(const config::Backend& backend) const;
  template <class Entry>
  std::vector<Entry> backends_as(const config::SwitchConfig& config) const {
    std::vector<Entry> entries;
    for (const auto& backend : config.backends) {
      entries.push_back({backend.name, backend.site, driver_of(backend)});
      if constexpr (requires { entries.back().is_share; })
        entries.back().is_share = backend.kind->traits.is_share;
      if constexpr (requires { entries.back().problems; }) {
        if (config_.is_home_of(backend))
          entries.back().problems = std::bind_front(&Driver::problems, drivers_.at(backend.name).get());
        entries.back().checks_own_identity = backend.kind->traits.checks_own_identity;
      }
    }
    return entries;
  }
  Error with_drivers_problems(Error error) const;
  std::vector<std::string> problems();
  std::vector<nesting::Volume> volumes();
  std::vector<std::string> nested_backends() const;
  Async<> check_nesting(std::string source, std::vector<PathEntry> tree);
  Async<json::value> after_nesting_search(Async<json::value> answer);
  Async<ConfigChange> try_reload();
  Async<> change_backends(const ConfigChange* change);
  Async<> open_engine(RebuildRequest* rebuild = nullptr);
  Async<> open_layers();
  Async<> start_planner();
  Async<> start_nfs(Endpoint endpoint);
  Async<> start_webdav(Endpoint endpoint);
  Result<> start_admin(const Endpoint& endpoint);
  void collect_methods();
  Async<json::value> warm(json::object arguments);

  Executor executor_;
  Clock& clock_;
  config::SwitchConfig config_;
  AccessPolicy access_{config_.access_settings()};
  Listening listening_;
  ConfigSource config_source_;
  OpenNfsReader open_reader_;
  config::SectionTexts texts_at_start_;
  std::string config_error_;
  Semaphore reloading_{1};
  bool stopping_ = false;
  StateDisk disk_{clock_, config_.state_dir};
  TaskGroup disk_watch_{executor_};

  std::unique_ptr<ControlServer> control_;
  std::unique_ptr<Workers> commit_writer_ = make_thread_pool(1);
  std::unique_ptr<Workers> table_writer_ = make_thread_pool(1);
  std::unique_ptr<Workers> lock_writer_ = make_thread_pool(1);
  std::unique_ptr<Workers> log_writer_ = make_thread_pool(1);
  std::unique_ptr<Workers> log_reader_ = make_thread_pool(1);
  std::unique_ptr<Workers> planner_worker_ = make_thread_pool(1);
  std::unique_ptr<Workers> site_coder_ = make_thread_pool(1);
  std::unique_ptr<Workers> config_reader_ = make_thread_pool(1);
  Drivers drivers_;
  std::vector<std::unique_ptr<Driver>> retired_drivers_;
  // How many of the retired drivers have been stopped.
  std::size_t stopped_drivers_ = 0;
  std::map<std::pair<std::string, std::string>, FileSystem*> member_drivers_;  // By pool and member.
  nesting::Monitor nesting_{executor_, clock_, [this] { return volumes(); }};
  std::optional<Membership> cluster_;
  std::unique_ptr<Engine> engine_;
  std::unique_ptr<WriteLocks> locks_;
  std::unique_ptr<RoutedFileSystem> lock_layer_;
  std::unique_ptr<accesslog::AccessLog> log_;
  std::optional<Sites> sites_;
  std::optional<SiteLogs> site_logs_;
  std::optional<planner::Planner> planner_;
  std::optional<preforward::Preforwarder> preforwarder_;
  RequestIds request_ids_{clock_};
  std::unique_ptr<nlm::Service> nlm_;
  std::unique_ptr<nfs3::FrontEnd> nfs_;
  std::unique_ptr<webdav::Server> webdav_;
  std::optional<Status> status_;
  std::optional<report::Reporter> reporter_;
  ControlMethods methods_;
  std::optional<admin::AdminHandler> admin_handler_;
  std::unique_ptr<http::Server> admin_;
};

}  // namespace nas
