#pragma once

#include <filesystem>

#include "nas_switch/base/stop_flag.hpp"

namespace nas {

inline constexpr std::string_view reserve_name = "reserve";

// Watches the room in the state folder. It keeps some in a file, and gives that up when the disk is full, so
// that locks and handles can still be stored while the log and moves stand back. Loop thread only.
class StateDisk {
 public:
  StateDisk(Clock& clock, std::filesystem::path folder) : folder_(std::move(folder)), stopping_(clock) {}

  void look();
  Task<> watch();
  void stop() { stopping_.raise(); }

  // Errc::no_space, with the remedy, while the disk is full.
  Result<> check();

 private:
  std::filesystem::path folder_;
  StopFlag stopping_;
  bool full_ = false;
};

}  // namespace nas
