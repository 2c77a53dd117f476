#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::config {

// How long the access log keeps each level of detail.
struct LogRetention {
  Duration by_second = std::chrono::days(2);
  Duration by_file = std::chrono::days(35);  // Until this age there is a row for each file and hour.
  Duration keep = std::chrono::days(730);    // Until this age there is a row for each directory and day.
  // Above this size, the three times are shortened in that order.
  Bytes max_size = 4_GiB;
};

}  // namespace nas::config
