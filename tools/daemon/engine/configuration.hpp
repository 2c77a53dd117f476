#pragma once

#include "migration/monitor/backend_monitor.hpp"
#include "nas_switch/home/short_handles.hpp"
#include "nas_switch/namespace/backend_registrar.hpp"
#include "nas_switch/namespace/mapping_applier.hpp"
#include "tools/daemon/engine/engine.hpp"

namespace nas {

// Remembers which backends and mappings the config names, and puts them into effect at the start and on each
// reload. A reload is not atomic: a backend that it has registered stays in the catalog if a later step
// fails. Loop thread only.
class Configuration {
 public:
  struct Dependencies {
    Catalog& catalog;
    Backends& backends;
    Peers& peers;
    HandleAliases& aliases;
    BackendMonitor& monitor;
    BackendRegistrar& registrar;
    MappingApplier& applier;
  };

  explicit Configuration(const Dependencies& deps) : deps_(deps) {}

  // Registers this site's backends. The caller applies the mappings, once the backends have been checked.
  Async<> register_at_start(const EngineSettings& settings);

  // See Engine::reconfigure.
  Async<> reload(std::vector<EngineSettings::Backend> backends, std::map<std::string, std::string> mappings);

  // In a cluster, adds the backends that other sites have registered since the last call.
  void add_remote_backends() { deps_.registrar.add_remote_backends(backend_sites_); }

 private:
  std::vector<ConfiguredBackend> with_guarded_drivers(const std::vector<EngineSettings::Backend>& backends);
  Result<> check_leaving(const std::map<std::string, std::string>& staying);
  Async<> remap(std::map<std::string, std::string> mappings);

  Dependencies deps_;
  std::map<std::string, std::string> backend_sites_;  // By backend name.
  std::map<std::string, std::string> mapped_;         // Backend names, by path.
};

}  // namespace nas
