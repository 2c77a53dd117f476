#pragma once

#include <memory>

#include "migration/recovery/rebuild_request.hpp"
#include "tools/daemon/config_change.hpp"
#include "tools/daemon/listening.hpp"
#include "tools/daemon/nfs_reader.hpp"

namespace nas {

// A switch that runs on a thread of its own until the object is destroyed. For the main thread.
class Service {
 public:
  // Returns once the switch answers. From then on SIGINT and SIGTERM wait for await_signal().
  static Result<std::unique_ptr<Service>> start(config::SwitchConfig config, OpenNfsReader open_reader,
                                                ConfigSource source = {});

  // Restores and rebuilds the state folder of a switch that is not running.
  static Result<> rebuild(config::SwitchConfig config, std::optional<std::filesystem::path> backup,
                          RebuildRequest& request);

  virtual ~Service() = default;

  virtual const Listening& listening() const = 0;

  // Waits for SIGINT or SIGTERM. A second one ends the process at once, which loses nothing either.
  // SIGHUP reloads the config, if there is a source for it, and else counts as SIGTERM.
  virtual void await_signal() = 0;
};

}  // namespace nas
