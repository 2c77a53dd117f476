#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "rules/evidence.hpp"

namespace nas::planner {

// The log shows only what is used, but pins, exclusions and cold rules are also about what is not. This finds
// such directories by listing no more than their patterns need, and adds them to the evidence.
class Explorer {
 public:
  Explorer(FileSystem& files, const StopFlag& stopping, rules::Evidence& evidence)
      : files_(files), stopping_(stopping), evidence_(evidence) {}

  Async<> find_pinned();
  Async<> find_cold(const rules::Situation* situation);

  // Those that must stay if `path` moves.
  Async<> find_anchored_below(std::string path);

 private:
  // Says whether to go into a directory.
  using Visit = std::function<bool(const std::string& path, const Attributes&)>;
  using Directories = std::vector<std::pair<std::string, Handle>>;

  Async<> walk(std::string top, Visit visit);
  Async<> list(std::string path, Handle directory, const Visit* visit, Directories* next);

  FileSystem& files_;
  const StopFlag& stopping_;
  rules::Evidence& evidence_;
  std::size_t listings_ = 0;
};

}  // namespace nas::planner
