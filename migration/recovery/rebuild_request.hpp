#pragma once

#include <functional>
#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"

namespace nas {

struct RebuildRequest {
  bool force = false;     // Rebuilds even if there are `doubts`.
  bool restored = false;  // The state folder may be old even if its catalog is the newest.
  std::function<Result<>()> before_changes;

  // The results. `doubts` are the discrepancies between the catalog and the backends. These two lists are
  // printed as JSON under their names.
  std::vector<std::string> doubts;
  std::vector<std::string> notes;
  std::uint64_t junctions = 0;
  std::uint64_t files = 0;
};

}  // namespace nas
