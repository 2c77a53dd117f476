#include "nas_switch/backends/local/open_file_cache.hpp"

namespace nas::local {
namespace {

Node lent(const Node& node) {
  return {node.descriptor.lend(), node.handle, node.attributes, node.on_disk, node.birth};
}

}  // namespace

std::optional<Node> OpenFileCache::lend(const Handle& handle) {
  const auto* held = held_.find(handle);
  if (held == nullptr) return std::nullopt;
  auto node = lent(held->node);
  if (std::chrono::steady_clock::now() < held->expiry && node.read_status() && node.attributes.links > 0 &&
      node.attributes.ctime == held->node.attributes.ctime) {
    return node;
  }
  held_.erase(handle);
  return std::nullopt;
}

Node OpenFileCache::hold(Node node) {
  if (!node.is(FileType::directory) && node.attributes.size > limits::max_held_local_file) return node;
  const auto handle = node.handle;
  return lent(
      held_.put(handle, {std::move(node), {}, std::chrono::steady_clock::now() + limits::local_holding_time})
          .node);
}

Descriptor* OpenFileCache::content_of(const Handle& handle) {
  auto* held = held_.find(handle);
  return held == nullptr ? nullptr : &held->content;
}

}  // namespace nas::local
