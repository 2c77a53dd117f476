#pragma once

#include <functional>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

struct WalkedDirectory {
  std::string path;
  Handle handle;
  std::vector<op::List::Item> items;  // The visitor erases the directories that are not to be entered.
};

// Lists a directory whose server has refused to go on, because it changed between two pages.
using FallbackLister = std::function<Async<std::vector<op::List::Item>>(Handle directory)>;

// Lists a tree on one backend, several directories at a time. Directories that vanish meanwhile are passed
// over.
Async<> walk_tree(const Backend& backend, Handle top, std::string top_path, StopFlag& interrupted,
                  std::function<Async<>(WalkedDirectory*)> visit, FallbackLister fallback = {});

}  // namespace nas
