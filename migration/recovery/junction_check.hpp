#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/namespace/namespace.hpp"

namespace nas {

// Finds the junctions whose stub or directory is gone from a backend of this site, or whose stub hides files.
// Loop thread only.
class JunctionCheck {
 public:
  JunctionCheck(StopFlag& stopping, Catalog& catalog, Backends& backends, Namespace& files)
      : stopping_(stopping), catalog_(catalog), backends_(backends), files_(files) {}

  // Checks every junction, or waits for a check that is under way. Earlier findings about a backend that does
  // not answer stay as they are.
  Task<> run();

  // The findings so far, one line for each.
  std::vector<std::string> dead_ends() const;
  std::vector<std::string> hidden_files() const;
  bool is_missing(const Location& end) const { return missing_ends_.contains(end); }

 private:
  Async<> check_end(Junction junction, Location end);
  std::vector<std::string> current(const std::map<Location, std::string>& findings) const;
  bool is_settled(const Junction& junction) const;

  StopFlag& stopping_;
  Catalog& catalog_;
  Backends& backends_;
  Namespace& files_;
  std::map<Location, std::string> missing_ends_;
  std::map<Location, std::string> hidden_files_;  // By stub.
  std::set<BackendId> unreachable_;
  bool is_running_ = false;
  Signal ended_;
};

}  // namespace nas
