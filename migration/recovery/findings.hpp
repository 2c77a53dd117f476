#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace nas {

// What `verify` has checked, and what it found wrong.
struct Findings {
  std::uint64_t junctions = 0;
  std::uint64_t files = 0;  // Moved files and directories whose forwarding entries were checked.
  std::vector<std::string> problems;
};

}  // namespace nas
