#pragma once

#include "config/cluster.hpp"
#include "nas_switch/http/client.hpp"

namespace nas {

http::ClientTls etcd_tls(const config::Cluster& cluster);

// Whether the secret, the password and the certificates can be used.
Result<> check_cluster_files(const config::Cluster& cluster);

}  // namespace nas
