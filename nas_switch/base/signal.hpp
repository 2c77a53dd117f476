#pragma once

#include <memory>
#include <vector>

#include "nas_switch/base/clock.hpp"

namespace nas {

// A condition variable for coroutines: check the condition, wait, and check again. Loop thread only.
class Signal {
 public:
  Task<> wait();

  // Like wait, but returns false if the timeout passes first.
  Task<bool> wait_for(Clock& clock, Duration timeout);

  // Waiters resume later, never inside this call.
  void notify_all();

 private:
  struct Waiter;
  Task<> suspend(std::shared_ptr<Waiter> waiter);

  std::vector<std::shared_ptr<Waiter>> waiters_;
};

// Admits a limited number of coroutines at a time, first come first served. With one permit it is a mutex.
// Loop thread only.
class Semaphore {
  struct Release {
    void operator()(Semaphore* semaphore) const;
  };

 public:
  using Permit = std::unique_ptr<Semaphore, Release>;

  explicit Semaphore(std::size_t permits) : admitted_(permits) {}
  Task<Permit> acquire();

 private:
  std::uint64_t tickets_ = 0;
  std::uint64_t admitted_;  // Tickets below this may enter.
  Signal released_;
};

}  // namespace nas
