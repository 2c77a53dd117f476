#include "migration/copy/copy_tree.hpp"

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/yielder.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {

void NamesDue::add(std::string_view name) {
  if (!all) names.emplace(name);
  if (names.size() > limits::max_changed_names_per_directory) *this = {.all = true};
}

void NamesDue::add(const NamesDue& other) {
  if (other.all) *this = other;
  for (const auto& name : other.names) add(name);
}

void ContentsDue::add(const ContentsDue& other) {
  to_copy.add(other.to_copy);
  to_verify.add(other.to_verify);
  truncated_to = std::min(truncated_to, other.truncated_to);
  uncommitted |= other.uncommitted;
}

Node* CopyTree::find(const Handle& source) {
  const auto found = nodes_.find(source);
  return found == nodes_.end() ? nullptr : &found->second;
}

Node& CopyTree::add(const Handle& source, FileType type) {
  auto& node = nodes_[source] = {.serial = ++serials_, .source = source, .type = type};
  contents_due[&node];
  return node;
}

void CopyTree::identify(Node& node, const Identity& identity, Generation generation, bool stub) {
  if (node.identity == identity && node.generation == generation && node.stub == stub) return;
  unindex(node);
  node.identity = identity;
  node.generation = generation;
  node.stub = stub;
  by_file_.emplace(identity.file_id(), &node);
  unsaved.insert(node.source);
  auto& due = contents_due[&node];
  if (node.is_directory()) names_due[&node] = {.all = true};
  if (node.type != FileType::regular) return;
  due.to_verify.add({0_B, node.copy_size});
  due.to_copy.add({node.copy_size, Bytes::max()});
}

void CopyTree::link(Node& node, Node& parent, const std::string& name) {
  parent.children[name] = &node;
  node.links.push_back({&parent, name});
  contents_due[&node];
  if (is_copy(parent)) contents_due[&parent];
}

void CopyTree::unlink(Node& parent, const std::string& name) {
  auto entry = parent.children.extract(name);
  std::erase(entry.mapped()->links, Node::Link{&parent, entry.key()});
  contents_due[entry.mapped()];
  if (is_copy(parent)) contents_due[&parent];
}

void CopyTree::discard(Node& parent, const std::string& name) {
  std::vector<Node::Link> doomed{{&parent, name}};
  std::vector<Node*> nameless;
  while (!doomed.empty()) {
    const auto link = std::move(doomed.back());
    doomed.pop_back();
    auto* node = link.parent->children.at(link.name);
    unlink(*link.parent, link.name);
    if (!node->links.empty()) continue;
    nameless.push_back(node);
    for (const auto& [child_name, child] : node->children) doomed.push_back({node, child_name});
  }
  for (auto* node : nameless) forget(*node);
}

void CopyTree::forget(Node& node) {
  unindex(node);
  names_due.erase(&node);
  contents_due.erase(&node);
  nodes_.erase(*unsaved.insert(node.source).first);
}

void CopyTree::recheck_links(const Node& node) {
  for (const auto& link : node.links) {
    if (is_copy(*link.parent)) names_due[link.parent].add(link.name);
  }
}

void CopyTree::record(const Change& change) {
  for (auto [at, end] = by_file_.equal_range(change.file); at != end; ++at) {
    auto* node = at->second;
    if (node->stub && !change.name.empty()) continue;
    node->touched_by_client = true;
    node->unexplained_repairs = 0;
    auto& due = contents_due[node];
    if (node->is_directory() && !change.name.empty()) names_due[node].add(change.name);
    if (node->type != FileType::regular) continue;
    due.to_copy.add({change.begin, change.end});
    if (change.end == Bytes::max()) due.truncated_to = std::min(due.truncated_to, change.begin);
  }
}

bool CopyTree::covers(FileId file) const {
  const auto [first, end] = by_file_.equal_range(file);
  return std::any_of(first, end, [](const auto& indexed) { return !indexed.second->stub; });
}

bool CopyTree::is_within(const Node& node, const Node& ancestor) {
  for (const auto* at = &node; at != &ancestor; at = at->links.front().parent) {
    if (at->links.empty()) return false;
  }
  return true;
}

std::string CopyTree::path_of(const Node& node) const {
  std::string path;
  for (const auto* at = &node; !at->links.empty(); at = at->links.front().parent) {
    path.insert(0, at->links.front().name + (path.empty() ? "" : "/"));
  }
  return printable(path);
}

Task<> CopyTree::for_each(std::function<void(Node&)> visit) {
  for (Yielder yielder; auto& [source, node] : nodes_) {
    if (yielder.is_due()) co_await Yielder::yield();
    visit(node);
  }
}

Task<> CopyTree::clear() {
  for (Yielder yielder; !nodes_.empty() || !by_file_.empty();) {
    if (yielder.is_due()) co_await Yielder::yield();
    if (!by_file_.empty()) {
      by_file_.erase(by_file_.begin());
    } else if (auto& children = nodes_.begin()->second.children; !children.empty()) {
      children.erase(children.begin());
    } else {
      nodes_.erase(nodes_.begin());
    }
  }
}

void CopyTree::unindex(const Node& node) {
  const auto [first, end] = by_file_.equal_range(node.identity.file_id());
  const auto indexed = std::find_if(first, end, [&](const auto& entry) { return entry.second == &node; });
  if (indexed != end) by_file_.erase(indexed);
}

}  // namespace nas
