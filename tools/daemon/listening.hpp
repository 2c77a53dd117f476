#pragma once

#include <vector>

#include "nas_switch/frontends/access/network.hpp"

namespace nas {

// The addresses on which a running switch listens, with the ports that it really got.
struct Listening {
  std::vector<std::pair<std::string, Endpoint>> endpoints;  // By their keys under `listen`.
  bool in_portmap = false;

  const Endpoint* find(std::string_view key) const {
    for (const auto& [name, endpoint] : endpoints)
      if (name == key) return &endpoint;
    return nullptr;
  }
};

}  // namespace nas
