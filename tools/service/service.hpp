#pragma once

#include <memory>

#include "config/switch_config.hpp"
#include "tools/service/listening.hpp"

namespace nas {

// A switch that runs on a thread of its own until the object is destroyed. For the main thread.
class Service {
 public:
  // Returns once the switch answers. From then on SIGINT and SIGTERM wait for await_signal().
  static Result<std::unique_ptr<Service>> start(config::SwitchConfig config);
  virtual ~Service() = default;

  virtual const Listening& listening() const = 0;

  // Waits for SIGINT or SIGTERM. A second one ends the process at once, which loses nothing either.
  virtual void await_signal() = 0;
};

}  // namespace nas
