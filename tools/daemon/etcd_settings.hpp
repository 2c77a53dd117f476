#pragma once

#include "config/cluster.hpp"
#include "nas_switch/catalog/etcd/etcd_store.hpp"

namespace nas {

// Builds the etcd client's settings from the config. Fails unless the secret, the password and the
// certificates can all be used.
Result<etcd::Settings> etcd_settings(const config::Cluster& cluster);

}  // namespace nas
