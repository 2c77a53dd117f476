#pragma once

#include "nas_switch/base/clock.hpp"

namespace nas::test {

// Wraps a clock so that a test can set its wall-clock time. Monotonic time, and so deadlines and leases, run
// on as before.
class SettableClock final : public Clock {
 public:
  explicit SettableClock(Clock& clock) : clock_(clock) {}

  void set(Timestamp time) { offset_ = time - clock_.now(); }

  Timestamp now() const override { return clock_.now() + offset_; }
  Instant instant() const override { return clock_.instant(); }
  Alarm call_after(Duration delay, std::function<void()> callback) override {
    return clock_.call_after(delay, std::move(callback));
  }

 private:
  Clock& clock_;
  Duration offset_{};
};

}  // namespace nas::test
