#pragma once

#include <optional>

#include "nas_switch/base/units.hpp"

namespace nas::config {

// A rule's `preforward` settings. docs/preforwarding.md explains each.
struct Preforward {
  bool sends_all = false;
  Duration gap = std::chrono::hours(2);
  double key_share = 0.1;
  double overlap = 0.5;
  std::chrono::weeks look_back{2};
  std::chrono::days recent{7};
  std::chrono::minutes send_at = std::chrono::hours(20);  // The time of day, counted from midnight.
  std::optional<Bytes> max_file_size;
  double cache_share = 0.5;

  const char* method() const { return sends_all ? "send-all" : "clusters"; }
};

}  // namespace nas::config
