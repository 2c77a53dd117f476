#pragma once

#include <functional>
#include <memory>

#include "nas_switch/base/task.hpp"
#include "nas_switch/base/units.hpp"

namespace nas {

// All time comes from here, so that tests can run it by hand. Loop thread only.
class Clock {
 public:
  // Dropping it cancels the call.
  using Alarm = std::shared_ptr<void>;

  virtual ~Clock() = default;
  virtual Timestamp now() const = 0;
  virtual Instant instant() const = 0;
  [[nodiscard]] virtual Alarm call_after(Duration delay, std::function<void()> callback) = 0;

  // Cannot be cut short; a wait that must end on stopping uses Signal::wait_for.
  Task<> sleep(Duration delay);
};

std::unique_ptr<Clock> make_system_clock(Executor executor);

}  // namespace nas
