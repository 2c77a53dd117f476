#pragma once

#include "nas_switch/base/signal.hpp"

namespace nas {

// Tells long-running coroutines to end, and cuts their pauses short. Loop thread only.
class StopFlag {
 public:
  explicit StopFlag(Clock& clock) : clock_(clock) {}

  bool raised() const { return raised_; }

  void raise() {
    raised_ = true;
    signal_.notify_all();
  }

  // Sleeps for `length`, or until the flag is raised, in which case it fails with Errc::cancelled.
  Async<> pause(Duration length) {
    if (!raised_) co_await signal_.wait_for(clock_, length);
    co_return check();
  }

  Result<> check() const {
    if (raised_) return fail(Errc::cancelled);
    return {};
  }

 private:
  Clock& clock_;
  Signal signal_;
  bool raised_ = false;
};

}  // namespace nas
