#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::config {

// How long the access log keeps what.
struct LogRetention {
  Duration by_second = std::chrono::days(2);
  Duration by_file = std::chrono::days(35);  // By the hour.
  Duration keep = std::chrono::days(730);    // By day and directory.
  Bytes max_size = 4_GiB;                    // Beyond this the three above are shortened, in that order.
};

}  // namespace nas::config
