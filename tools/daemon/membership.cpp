#include "tools/daemon/membership.hpp"

#include "nas_switch/cluster/link/tls_network.hpp"
#include "tools/daemon/etcd_settings.hpp"

namespace nas {

Async<Membership> Membership::join(Executor executor, Clock& clock, const config::SwitchConfig& config) {
  CO_TRY(auto store_settings, etcd_settings(*config.cluster));
  CO_TRY(auto secrets, config::load_secrets(*config.cluster));
  const auto& listener = *config.listen.peer;
  peer::TlsNetworkSettings settings{
      .site = config.site, .listener = {listener.host, listener.port}, .secret = std::move(secrets.secret)};
  for (const auto& site : config.sites)
    if (site.peer && site.name != config.site)
      settings.others[site.name] = {site.peer->host, site.peer->port};

  auto network = peer::make_tls_network(executor, clock, std::move(settings));
  if (!network) co_return fail(network.error(), "listen.peer");
  auto catalog = etcd::make_store(executor, clock, std::move(store_settings), config.site);
  if (catalog) co_return Membership{std::move(*network), std::move(*catalog), listener};
  co_await (*network)->stop();
  co_return fail(catalog.error());
}

}  // namespace nas
