#pragma once

#include <deque>
#include <string>

#include "nas_switch/base/units.hpp"

namespace nas {

// Formats a job's progress as a line with a bar, the rate and the time left. The job may go through several
// phases.
class Progress {
 public:
  // Adds a reading, and returns a line of at most `width` columns. The rate is that of the last few seconds
  // of this phase.
  std::string line(Instant now, const std::string& phase, Bytes done, Bytes total, std::size_t width);

 private:
  std::string phase_;
  std::deque<std::pair<Instant, Bytes>> readings_;
};

// Shows progress on standard error. On a terminal it redraws one line; anywhere else it writes a line now and
// then, which suits a log.
class ProgressLine {
 public:
  ProgressLine();
  ~ProgressLine();

  // `message` is printed when it changes.
  void show(const std::string& phase, Bytes done, Bytes total, const std::string& message);

 private:
  bool on_terminal_;
  Progress progress_;
  Instant written_;
  std::string message_;
};

}  // namespace nas
