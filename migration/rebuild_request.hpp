#pragma once

#include <functional>
#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"

namespace nas {

struct RebuildRequest {
  bool force = false;     // Goes on in spite of doubts.
  bool restored = false;  // The state folder may be old even if its catalog is the newest.
  std::function<Result<>()> before_changes;

  // What came of it.
  std::vector<std::string> doubts;
  std::vector<std::string> notes;
  std::uint64_t junctions = 0;
  std::uint64_t files = 0;
};

}  // namespace nas
