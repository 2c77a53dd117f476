#pragma once

#include <deque>
#include <string>

#include "nas_switch/base/units.hpp"

namespace nas {

// Turns readings of a job that goes through phases into a line with a bar, the rate and the time left.
class Progress {
 public:
  // At most `width` columns. The rate is that of the last few seconds of this phase.
  std::string line(Instant now, const std::string& phase, Bytes done, Bytes total, std::size_t width);

 private:
  std::string phase_;
  std::deque<std::pair<Instant, Bytes>> readings_;
};

}  // namespace nas
