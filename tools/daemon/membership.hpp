#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/catalog/shared_store.hpp"
#include "nas_switch/cluster/link/network.hpp"

namespace nas {

// A switch's connections to its cluster: the peer link and the catalog in etcd. Both must be stopped before
// they are destroyed.
struct Membership {
  std::unique_ptr<peer::Network> network;
  std::unique_ptr<SharedStore> catalog;
  Endpoint listener;

  // Starts both, without waiting for etcd or for the other sites.
  static Async<Membership> join(Executor executor, Clock& clock, const config::SwitchConfig& config);
};

}  // namespace nas
