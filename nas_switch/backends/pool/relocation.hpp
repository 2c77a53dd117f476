#pragma once

#include "nas_switch/backends/pool/store.hpp"

namespace nas::pool {

struct Journey {
  Store& store;
  StopFlag& stop;
  const std::function<Duration(Bytes)>& pace;
  Bytes* sent;  // Grows as the copy goes on.
};

// Takes an object to another member while clients use it, and holds them only for the last changes. For one
// who has no turn, and who keeps other relocations away from this object.
Async<> relocate(Journey journey, Ref object, Member* target);

}  // namespace nas::pool
