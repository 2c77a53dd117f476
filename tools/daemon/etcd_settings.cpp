#include "tools/daemon/etcd_settings.hpp"

namespace nas {

Result<etcd::Settings> etcd_settings(const config::Cluster& cluster) {
  TRY(const auto secrets, config::load_secrets(cluster));
  http::ClientTls tls{.ca = cluster.ca};
  if (cluster.identity) tls.identity = {cluster.identity->certificate, cluster.identity->key};
  if (tls.ca || tls.identity) {
    if (const auto usable = http::check_files(tls); !usable) return fail(usable.error(), "cluster.tls");
  }
  etcd::Settings settings{.prefix = cluster.prefix};
  if (cluster.user) settings.login = {*cluster.user, secrets.password};
  for (const auto& [secure, address] : cluster.etcd)
    settings.members.push_back({address.host, address.port, secure ? std::optional(tls) : std::nullopt});
  return settings;
}

}  // namespace nas
