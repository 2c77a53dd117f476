#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "rules/access_stats.hpp"

namespace nas::planner {

// Finds directories that the rules cover but the access log does not show. The log has only what is used, but
// pins, exclusions and cold rules also apply to what is not. It lists no more of the namespace than the
// rules' patterns need, and adds what it finds to the statistics. Loop thread only.
class DirectoryFinder {
 public:
  DirectoryFinder(FileSystem& files, const StopFlag& stopping, rules::AccessStats& stats)
      : files_(files), stopping_(stopping), stats_(stats) {}

  Async<> find_pinned();
  Async<> find_cold(const rules::SystemState* system_state);

  // Finds the subdirectories that must stay behind if `path` moves.
  Async<> find_anchored_below(std::string path);

 private:
  // Called for each directory. It returns whether to descend into it.
  using Visitor = std::function<bool(const std::string& path, const Attributes&)>;
  using Directories = std::vector<std::pair<std::string, Handle>>;

  Async<> walk(std::string top, Visitor visit);
  Async<> list(std::string path, Handle directory, const Visitor* visit, Directories* next);

  FileSystem& files_;
  const StopFlag& stopping_;
  rules::AccessStats& stats_;
  std::size_t listings_ = 0;
};

}  // namespace nas::planner
