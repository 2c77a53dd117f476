#pragma once

#include "nas_switch/backends/local/node.hpp"
#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/limits/local.hpp"

namespace nas::local {

// Directories and small files that were used a moment ago and are still open, since opening one by its
// handle takes more system calls than the request itself. What it lends lasts until the next `hold`.
// Loop thread only.
class HeldFiles {
 public:
  // With its status read afresh; nothing if it has changed in any way.
  std::optional<Node> lend(const Handle& handle);

  // Gives the node back, lent if it is now held.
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
