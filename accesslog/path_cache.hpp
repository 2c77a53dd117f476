#pragma once

#include "accesslog/records.hpp"
#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/limits/access_log.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::accesslog {

// Builds nodes' paths from the table `names`, and caches them. It does not notice later renames, so each
// query makes its own.
class PathCache {
 public:
  explicit PathCache(sqlite::Database& database) : database_(database) {}

  // Returns an empty string if the node or one of its ancestors is not known. The result is valid until the
  // next call.
  const std::string& path_of(NodeId node);

  NodeId parent_of(NodeId node);

 private:
  sqlite::Database& database_;
  RecentMap<NodeId, std::string> paths_{limits::log_cached_paths};
};

}  // namespace nas::accesslog
