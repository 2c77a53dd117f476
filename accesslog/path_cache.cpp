#include "accesslog/path_cache.hpp"

#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas::accesslog {

const std::string& PathCache::path_of(NodeId node) {
  if (const auto* known = paths_.find(node)) return *known;

  std::vector<std::pair<NodeId, std::string>> unresolved;
  std::string path;
  // The depth is bounded because renames made directly on a server can leave a cycle in the table.
  for (auto at = node; path.empty() && unresolved.size() < limits::max_depth;) {
    auto rows = database_.query("SELECT parent, name FROM names WHERE id = ?", at);
    if (!rows.next()) break;
    unresolved.emplace_back(at, rows.bytes(1));
    at = rows.get<NodeId>(0);
    if (at == NodeId::none) {
      path = "/";
    } else if (const auto* known = paths_.find(at)) {
      if (known->empty()) break;
      path = *known;
    }
  }
  for (; !unresolved.empty() && !path.empty(); unresolved.pop_back()) {
    path = join_path(path, unresolved.back().second);
    if (unresolved.size() > 1) paths_.put(unresolved.back().first, path);
  }
  return paths_.put(node, std::move(path));
}

NodeId PathCache::parent_of(NodeId node) {
  auto rows = database_.query("SELECT parent FROM names WHERE id = ?", node);
  return rows.next() ? rows.get<NodeId>(0) : NodeId::none;
}

}  // namespace nas::accesslog
