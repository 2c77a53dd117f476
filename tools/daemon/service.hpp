#pragma once

#include <memory>

#include "migration/recovery/rebuild_request.hpp"
#include "tools/daemon/config_change.hpp"
#include "tools/daemon/listening.hpp"
#include "tools/daemon/nfs_reader.hpp"

namespace nas {

// Runs a Daemon on a thread of its own until the object is destroyed. Only the main thread may call it.
class Service {
 public:
  // Returns once the switch is serving. From then on SIGINT and SIGTERM are blocked until await_signal()
  // takes them.
  static Result<std::unique_ptr<Service>> start(config::SwitchConfig config, OpenNfsReader open_reader,
                                                ConfigSource source = {});

  // Restores and rebuilds the state folder of a switch that is not running.
  static Result<> rebuild(config::SwitchConfig config, std::optional<std::filesystem::path> backup,
                          RebuildRequest& request);

  virtual ~Service() = default;

  virtual const Listening& listening() const = 0;

  // Waits for SIGINT or SIGTERM. A second one ends the process at once, which loses no data either. SIGHUP
  // reloads the config if a ConfigSource was given, and otherwise counts as SIGTERM.
  virtual void await_signal() = 0;
};

}  // namespace nas
