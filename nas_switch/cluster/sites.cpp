#include "nas_switch/cluster/sites.hpp"

#include <fmt/format.h>

namespace nas {

Sites::Sites(Peers& peers, const SharedStore& catalog, Workers& coder)
    : peers_(peers), all_(peers.sites()), catalog_(&catalog) {
  peers.set_coder(coder);
}

Result<> Sites::check_links() const {
  for (const auto& site : others()) {
    if (const auto last_error = network().last_error(site))
      return fail(Errc::unavailable, fmt::format("site {}: it cannot be reached: {}", site, *last_error));
  }
  return {};
}

Result<> Sites::check_known(const std::string& site) const {
  if (std::ranges::count(all_, site) > 0) return {};
  return fail(Errc::not_found, fmt::format("there is no switch at site {}", site));
}

}  // namespace nas
