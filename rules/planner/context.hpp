#pragma once

#include "accesslog/site_logs.hpp"
#include "migration/mover.hpp"

namespace nas::planner {

// The components of the switch that the planner and the pre-forwarder use. All of them must outlive those
// two.
struct PlannerContext {
  struct Backend {
    std::string name;
    std::string site;
    FileSystem* driver;     // Null if its home is another switch.
    bool is_share = false;  // A share cannot hold every tree, so a move to it is previewed first.
  };

  Clock& clock;
  Workers& worker;  // One thread, which nothing on the request path uses.
  // The namespace below the access log, so that the planner's listings are not logged.
  RoutedFileSystem& files;
  Mover& mover;
  Sites& sites;
  SiteLogs& logs;
  std::vector<Backend> backends;
};

}  // namespace nas::planner
