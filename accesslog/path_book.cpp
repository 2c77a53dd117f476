#include "accesslog/path_book.hpp"

#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas::accesslog {

const std::string& PathBook::path_of(NodeId node) {
  if (const auto* known = paths_.find(node)) return *known;

  std::vector<std::pair<NodeId, std::string>> unspelt;
  std::string path;
  // The depth is bounded because renames made directly on a server can leave a cycle in the table.
  for (auto at = node; path.empty() && unspelt.size() < limits::max_depth;) {
    auto rows = database_.query("SELECT parent, name FROM names WHERE id = ?", at);
    if (!rows.next()) break;
    unspelt.emplace_back(at, rows.bytes(1));
    at = rows.get<NodeId>(0);
    if (at == NodeId::none) {
      path = "/";
    } else if (const auto* known = paths_.find(at)) {
      if (known->empty()) break;
      path = *known;
    }
  }
  for (; !unspelt.empty() && !path.empty(); unspelt.pop_back()) {
    path = join_path(path, unspelt.back().second);
    if (unspelt.size() > 1) paths_.put(unspelt.back().first, path);
  }
  return paths_.put(node, std::move(path));
}

NodeId PathBook::parent_of(NodeId node) {
  auto rows = database_.query("SELECT parent FROM names WHERE id = ?", node);
  return rows.next() ? rows.get<NodeId>(0) : NodeId::none;
}

}  // namespace nas::accesslog
