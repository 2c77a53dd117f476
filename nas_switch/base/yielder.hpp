#pragma once

#include "nas_switch/base/task.hpp"

namespace nas {

// Lets other requests run while a coroutine works through a long list. Call is_due at each step, and await
// yield when it says so. Coroutines that yield resume one at a time, so one iteration of the loop takes no
// longer when there are many of them. Loop thread only.
class Yielder {
 public:
  bool is_due() { return steps_++ % steps_between_yields == steps_before_first_yield; }
  static Task<> yield();

 private:
  static constexpr unsigned steps_between_yields = 64;
  // Small, since many lists may arrive together. Not zero, or short work behind a fence would have to queue
  // too.
  static constexpr unsigned steps_before_first_yield = 8;
  unsigned steps_ = 0;
};

}  // namespace nas
