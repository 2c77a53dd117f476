#pragma once

#include <vector>

#include "config/network.hpp"

namespace nas {

// Where a running switch answers, with the ports that it really got.
struct Listening {
  std::vector<std::pair<std::string, config::Endpoint>> endpoints;  // By their keys under `listen`.
  bool in_portmap = false;

  const config::Endpoint* find(std::string_view key) const {
    for (const auto& [name, endpoint] : endpoints)
      if (name == key) return &endpoint;
    return nullptr;
  }
};

}  // namespace nas
