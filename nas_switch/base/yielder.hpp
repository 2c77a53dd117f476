#pragma once

#include "nas_switch/base/task.hpp"

namespace nas {

// Lets requests in while a coroutine works through a long list. Those who breathe go on one at a time, so a
// turn of the loop is no longer for there being many.
class Yielder {
 public:
  bool is_due() { return steps_++ % steps_between_yields == steps_before_first_yield; }
  static Task<> yield();

 private:
  static constexpr unsigned steps_between_yields = 64;
  // Few, since many lists may arrive together. Not none, or work behind a fence would wait in line.
  static constexpr unsigned steps_before_first_yield = 8;
  unsigned steps_ = 0;
};

}  // namespace nas
