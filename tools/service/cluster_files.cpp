#include "tools/service/cluster_files.hpp"

namespace nas {

http::ClientTls etcd_tls(const config::Cluster& cluster) {
  http::ClientTls tls{.ca = cluster.ca};
  if (cluster.identity) tls.identity = {cluster.identity->certificate, cluster.identity->key};
  return tls;
}

Result<> check_cluster_files(const config::Cluster& cluster) {
  ENSURE(config::load_secrets(cluster));
  if (!cluster.ca && !cluster.identity) return {};
  if (const auto usable = http::check_files(etcd_tls(cluster)); !usable)
    return fail(usable.error(), "cluster.tls");
  return {};
}

}  // namespace nas
