#include "tools/daemon/engine/configuration.hpp"

namespace nas {

Async<> Configuration::register_at_start(const EngineSettings& settings) {
  for (const auto& backend : settings.backends) backend_sites_[backend.name] = backend.site;
  mapped_ = settings.mappings;
  std::vector<std::string> mapped_paths;
  mapped_paths.reserve(settings.mappings.size());
  for (const auto& [path, backend] : settings.mappings) mapped_paths.push_back(path);
  co_return co_await deps_.registrar.register_backends(with_guarded_drivers(settings.backends),
                                                       std::move(mapped_paths));
}

Async<> Configuration::reload(std::vector<EngineSettings::Backend> backends,
                              std::map<std::string, std::string> mappings) {
  std::map<std::string, std::string> sites;
  for (const auto& backend : backends) sites[backend.name] = backend.site;
  auto outcome = check_leaving(sites);
  if (outcome) outcome = co_await deps_.registrar.register_backends(with_guarded_drivers(backends), {});
  if (outcome && mappings != mapped_) outcome = co_await remap(std::move(mappings));
  if (outcome) outcome = check_leaving(sites);
  if (outcome) backend_sites_ = std::move(sites);
  for (auto& [id, backend] : deps_.backends) {
    const bool stays = id == BackendId::synthetic || backend_sites_.contains(backend.name());
    if (!stays && check_removable(deps_.catalog, backend)) backend.withdraw();
  }
  if (deps_.peers.is_cluster()) add_remote_backends();
  co_return outcome;
}

// Puts the driver of each of this site's new backends behind ShortHandles and an BackendCheckLayer. The other
// backends get no file system.
std::vector<ConfiguredBackend> Configuration::with_guarded_drivers(
    const std::vector<EngineSettings::Backend>& backends) {
  std::vector<ConfiguredBackend> configured;
  for (const auto& backend : backends) {
    configured.push_back({backend.name, backend.site});
    if (backend.driver == nullptr || deps_.backends.find(backend.name)) continue;
    configured.back().files =
        deps_.monitor.guard(backend.name, std::make_unique<ShortHandles>(*backend.driver, deps_.aliases),
                            {backend.checks_own_identity, backend.problems});
  }
  return configured;
}

Result<> Configuration::check_leaving(const std::map<std::string, std::string>& staying) {
  for (const auto& [name, site] : backend_sites_) {
    const auto backend = deps_.backends.find(name);
    if (backend && !staying.contains(name)) ENSURE(check_removable(deps_.catalog, **backend));
  }
  return {};
}

Async<> Configuration::remap(std::map<std::string, std::string> mappings) {
  const auto is_open = [](const auto& keyed) { return !has_ended(keyed.second.report.state); };
  if (mappings.size() > mapped_.size()) {
    if (std::ranges::any_of(deps_.catalog.moves(), is_open))
      co_return fail(Errc::locked, "a new path under `namespace` must wait until no move is under way");
    CO_ENSURE(co_await deps_.applier.apply(mappings));
  }
  mapped_ = std::move(mappings);
  co_return Result<>();
}

}  // namespace nas
