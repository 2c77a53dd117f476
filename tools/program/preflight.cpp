#include "tools/program/preflight.hpp"

#include "nas_switch/backends/nfs/nfs_url.hpp"

namespace nas {

Outcome<config::SwitchConfig> checked_config(const Invocation& invocation) {
  TRY(auto config, invocation.config());
  for (const auto& backend : config.backends) {
    if (backend.kind != config::BackendKind::nfs) continue;
    if (const auto url = parse_nfs_url(backend.url); !url)
      return bad_usage(backend.url_place + ": " + url.error().message());
  }
  return config;
}

}  // namespace nas
