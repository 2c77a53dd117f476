#include "test/memory/simulated_cluster.hpp"

#include "nas_switch/limits/cache.hpp"

namespace nas::test {
namespace {

std::vector<std::string> site_names(std::size_t count) {
  std::vector<std::string> names;
  for (std::size_t index = 0; index < count; ++index) names.push_back(SimulatedCluster::site_name(index));
  return names;
}

}  // namespace

SimulatedCluster::SimulatedCluster(Loop& loop, std::uint64_t seed, std::size_t sites)
    : network(loop, seed, site_names(sites)), clock_(loop.clock()) {
  for (std::size_t index = 0; index < sites; ++index) switches_.emplace_back(loop, seed + index);
  for (std::size_t index = 0; index < sites && sites > 1; ++index) {
    auto& settings = at(index).settings;
    for (auto& backend : settings.backends) backend.site = site_name(index_of(backend.name));
    settings.cache_size = 1_GiB;
    at(index).join(network, site_name(index));
  }
}

Async<> SimulatedCluster::start() {
  for (auto& site : switches_) CO_ENSURE(co_await site.start());
  if (size() > 1) co_await clock_.sleep(limits::lease_term + network.catalog_lag * 4);
  for (auto& site : switches_) {
    if (const auto problems = site.engine().problems(); !problems.empty())
      co_return fail(Errc::io, problems.front());
  }
  co_return Result<>();
}

}  // namespace nas::test
