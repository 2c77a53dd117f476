#pragma once

#include <algorithm>
#include <cstddef>

namespace nas::limits {

inline constexpr std::size_t max_io_threads = 64;

// The default number of I/O threads. Handing work to another thread costs time, so it pays only with cores to
// spare. Beyond four threads the loop thread is the bottleneck.
constexpr std::size_t usual_io_threads(std::size_t cores) {
  return cores < 4 ? 0 : std::min<std::size_t>(cores / 2, 4);
}

}  // namespace nas::limits
