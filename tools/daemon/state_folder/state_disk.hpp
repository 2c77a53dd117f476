#pragma once

#include <filesystem>

#include "nas_switch/base/stop_flag.hpp"

namespace nas {

inline constexpr std::string_view reserve_name = "reserve";

// Watches the free space of the state folder's disk. It reserves some in a file, and deletes that when the
// disk is full, so that locks and handles can still be stored while the access log and moves are suspended.
// Loop thread only.
class StateDisk {
 public:
  StateDisk(Clock& clock, std::filesystem::path folder) : folder_(std::move(folder)), stopping_(clock) {}

  void update();
  Task<> watch();
  void stop() { stopping_.raise(); }

  // Fails with Errc::no_space and the remedy while the disk is full.
  Result<> check();

 private:
  std::filesystem::path folder_;
  StopFlag stopping_;
  bool full_ = false;
};

}  // namespace nas
