#pragma once

#include "migration/mover.hpp"
#include "accesslog/site_logs.hpp"

namespace nas::planner {

// What the planner works with. All of it must outlive the planner.
struct Parts {
  struct Backend {
    std::string name;
    std::string site;
    FileSystem* driver;     // Null if its home is another switch.
    bool is_share = false;  // It cannot hold every tree.
  };

  Clock& clock;
  Workers& worker;          // One thread, which nothing on the request path uses.
  RoutedFileSystem& files;  // From below the access log, which is not to learn what the planner lists.
  Mover& mover;
  Sites& sites;
  SiteLogs& logs;
  std::vector<Backend> backends;
};

}  // namespace nas::planner
