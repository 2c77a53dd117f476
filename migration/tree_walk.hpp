#pragma once

#include <functional>

#include "nas_switch/home/estate.hpp"

namespace nas {

struct WalkedDirectory {
  std::string path;
  Handle handle;
  std::vector<op::List::Item> items;  // The visitor erases the directories that are not to be entered.
};

// Lists a tree on one backend, several directories at a time. Directories that vanish meanwhile are passed
// over.
Async<> walk_tree(const Backend& backend, Handle top, std::string top_path, StopFlag& interrupted,
                  std::function<Async<>(WalkedDirectory*)> visit);

}  // namespace nas
