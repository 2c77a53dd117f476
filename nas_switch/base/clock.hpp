#pragma once

#include <functional>
#include <memory>

#include "nas_switch/base/task.hpp"
#include "nas_switch/base/units.hpp"

namespace nas {

// The source of all time and timers, so that tests can substitute a simulated one. Loop thread only.
class Clock {
 public:
  // A pending call. Destroying the last copy cancels it.
  using Alarm = std::shared_ptr<void>;

  virtual ~Clock() = default;
  virtual Timestamp now() const = 0;
  virtual Instant instant() const = 0;
  [[nodiscard]] virtual Alarm call_after(Duration delay, std::function<void()> callback) = 0;

  // A sleep cannot be cut short. A wait that must end when the switch stops uses StopFlag::pause or
  // Signal::wait_for.
  Task<> sleep(Duration delay);
};

std::unique_ptr<Clock> make_system_clock(Executor executor);

}  // namespace nas
