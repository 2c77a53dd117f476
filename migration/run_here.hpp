#pragma once

#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

// Whether this switch runs the move. A move is run by the home of its source backend.
inline bool is_run_here(const MoveRecord& move, const Peers& peers, const Backends& backends) {
  return !peers.is_cluster() || backends.is_here(move.source.backend);
}

}  // namespace nas
