#pragma once

#include <algorithm>

#include "nas_switch/base/units.hpp"

namespace nas {

// Spaces out pieces of work so that together they keep to a rate. Idle time earns no credit.
class Pacer {
 public:
  // Reserves `cost` after all earlier reservations, and returns how long to wait before starting the work.
  Duration reserve(Instant now, Duration cost, Duration longest_wait = Duration::max()) {
    free_at_ = now + std::min(std::max(free_at_, now) - now + cost, longest_wait);
    return free_at_ - now;
  }

  // Gives back a reservation whose work will not be done.
  void refund(Duration cost) { free_at_ -= cost; }

 private:
  Instant free_at_;
};

}  // namespace nas
