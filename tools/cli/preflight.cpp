#include "tools/cli/preflight.hpp"

#include "nas_switch/backends/registry.hpp"
#include "tools/daemon/admin/authorizer.hpp"
#include "tools/daemon/etcd_settings.hpp"
#include "webdav_frontend/users.hpp"

namespace nas {

Outcome<config::SwitchConfig> checked_config(const Invocation& invocation) {
  TRY(auto config, invocation.config());
  for (const auto& backend : config.backends_with_urls()) {
    if (const auto url = backends::check_url(backend); !url)
      return bad_usage(backend.url_place + ": " + url.error().message());
  }
  if (config.listen.webdav) ENSURE(from_user(webdav::read_users(config.webdav)));
  if (config.listen.admin) ENSURE(from_user(admin::Authorizer::make(*config.listen.admin, config.admin)));
  if (config.cluster) ENSURE(from_user(etcd_settings(*config.cluster)));
  return config;
}

Outcome<config::Rules> checked_rules(const config::SwitchConfig& config) {
  if (!config.rules) return config::default_rules();
  return from_user(
      config::load_rules(*config.rules, config::KnownNames{config.site_names(), config.backend_names()}));
}

}  // namespace nas
