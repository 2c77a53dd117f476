#pragma once

#include "nas_switch/backends/local/node.hpp"
#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/limits/local.hpp"

namespace nas::local {

// Keeps recently used directories and small files open, since opening one by its handle takes more system
// calls than the request itself. A descriptor that it lends is valid until the next call of hold(). Loop
// thread only.
class OpenFileCache {
 public:
  // The cached file, with its status read again. Nothing if it is not cached or has changed in any way.
  std::optional<Node> lend(const Handle& handle);

  // Caches the node if it is small enough. Returns the node, with a lent descriptor if it was cached.
  Node hold(Node node);

  // Where a held file's descriptor for reading is kept; null for any other file.
  Descriptor* content_of(const Handle& handle);

 private:
  struct Held {
    Node node;
    Descriptor content;
    std::chrono::steady_clock::time_point expiry;
  };

  RecentMap<Handle, Held> held_{limits::held_local_files};
};

}  // namespace nas::local
