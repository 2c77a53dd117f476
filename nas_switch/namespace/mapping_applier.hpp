#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/leases.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"

namespace nas {

// Brings the catalog's junctions into line with the config's `namespace` section, which maps paths to
// backends. Each new mapping is one atomic commit. Loop thread only.
class MappingApplier {
 public:
  struct Dependencies {
    Catalog& catalog;
    LocationMap& locations;
    Gate& gate;
    Backends& backends;
    Peers& peers;
    Leases& leases;
    Locator& locator;
  };

  explicit MappingApplier(const Dependencies& deps) : deps_(deps) {}

  // Makes a junction for each new mapping, and removes those that have left the config. A directory that has
  // moved since it was mapped stays where it is. In a cluster each step is made by the site that it concerns,
  // and Errc::moved means that some steps are left to other sites.
  Async<> apply(std::map<std::string, std::string> mappings);

 private:
  // By path. A backend has no id until its site has registered it.
  using Wanted = std::map<std::string, std::optional<BackendId>>;

  Async<Location> make_stub(std::string path);
  Async<Gate::ExclusiveGuard> hold_empty(Location stub);
  Async<> commit_unless_outdated(Catalog::Transaction transaction, std::uint64_t junction_changes,
                                 BackendId stub_holder = BackendId::synthetic);
  Async<> withdraw_unwanted(Wanted wanted);
  Async<> map_backend(std::string path, const Backend* backend, std::string ancestry);
  Async<> restub(Mapping mapping);

  Dependencies deps_;
};

}  // namespace nas
