#pragma once

#include "nas_switch/base/task.hpp"

namespace nas {

// Lets requests in while a coroutine works through a long list. Those who breathe go on one at a time, so a
// turn of the loop is no longer for there being many.
class Breather {
 public:
  bool is_due() { return steps_++ % steps_between_breaths == steps_before_first_breath; }
  static Task<> breathe();

 private:
  static constexpr unsigned steps_between_breaths = 64;
  // Few, since many lists may arrive together. Not none, or work behind a fence would wait in line.
  static constexpr unsigned steps_before_first_breath = 8;
  unsigned steps_ = 0;
};

}  // namespace nas
