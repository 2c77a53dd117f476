#pragma once

#include "accesslog/access_log.hpp"
#include "migration/mover.hpp"

namespace nas::planner {

// What the planner works with. All of it must outlive the planner.
struct Parts {
  struct Backend {
    std::string name;
    std::string site;
    FileSystem* driver;
  };

  Clock& clock;
  Workers& worker;          // One thread, which nothing on the request path uses.
  RoutedFileSystem& files;  // From below the access log, which is not to learn what the planner lists.
  Mover& mover;
  accesslog::AccessLog& log;
  std::vector<Backend> backends;
};

}  // namespace nas::planner
