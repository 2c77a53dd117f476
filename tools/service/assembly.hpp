#pragma once

#include "accesslog/access_log.hpp"
#include "config/switch_config.hpp"
#include "migration/engine.hpp"
#include "nas_switch/access/access_policy.hpp"
#include "nas_switch/fs/driver.hpp"
#include "nas_switch/nfs3/front_end.hpp"
#include "nas_switch/nlm/service.hpp"
#include "tools/admin/admin_handler.hpp"
#include "tools/control/control.hpp"
#include "tools/service/membership.hpp"
#include "tools/service/status.hpp"
#include "webdav_frontend/frontend.hpp"

namespace nas {

// The parts of a switch, wired together. Members stand in the order in which they start. Loop thread only.
class Assembly {
 public:
  Assembly(Executor executor, Clock& clock, config::SwitchConfig config);

  Async<> start();

  // Also after a start that failed.
  Task<> stop();

  const Listening& listening() const { return listening_; }

 private:
  Result<> make_drivers();
  Result<std::unique_ptr<Driver>> make_driver(const config::Backend& backend);
  Async<> join_cluster();
  FileSystem* driver_of(const config::Backend& backend) const;
  Async<> open_engine();
  Async<> open_layers();
  Async<> start_planner();
  Async<> start_nfs(config::Endpoint endpoint);
  Async<> start_webdav(config::Endpoint endpoint);
  Result<> start_admin(const config::Endpoint& endpoint);
  void collect_methods();

  Executor executor_;
  Clock& clock_;
  config::SwitchConfig config_;
  AccessPolicy access_{config_};
  Listening listening_;

  std::unique_ptr<ControlServer> control_;
  std::unique_ptr<Workers> commit_writer_ = make_thread_pool(1);
  std::unique_ptr<Workers> table_writer_ = make_thread_pool(1);
  std::unique_ptr<Workers> lock_writer_ = make_thread_pool(1);
  std::unique_ptr<Workers> log_writer_ = make_thread_pool(1);
  std::unique_ptr<Workers> log_reader_ = make_thread_pool(1);
  std::unique_ptr<Workers> planner_worker_ = make_thread_pool(1);
  std::unique_ptr<Workers> site_coder_ = make_thread_pool(1);
  Drivers drivers_;
  std::optional<Membership> cluster_;
  std::unique_ptr<Engine> engine_;
  std::unique_ptr<WriteLocks> locks_;
  std::unique_ptr<RoutedFileSystem> lock_layer_;
  std::unique_ptr<accesslog::AccessLog> log_;
  std::optional<Sites> sites_;
  std::optional<SiteLogs> site_logs_;
  std::optional<planner::Planner> planner_;
  std::unique_ptr<nlm::Service> nlm_;
  std::unique_ptr<nfs3::FrontEnd> nfs_;
  std::unique_ptr<http::Server> webdav_;
  std::optional<Status> status_;
  std::optional<report::Reporter> reporter_;
  ControlMethods methods_;
  std::optional<admin::AdminHandler> admin_handler_;
  std::unique_ptr<http::Server> admin_;
};

}  // namespace nas
