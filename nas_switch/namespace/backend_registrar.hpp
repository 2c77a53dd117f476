#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

struct ConfiguredBackend {
  std::string name;
  std::string site;
  std::shared_ptr<FileSystem> files;  // Null if its home is another switch.
};

// Fails if clients or moves still need the backend, so that a reload must not remove it.
Result<> check_removable(const Catalog& catalog, const Backend& backend);

// Enters the config's backends in the catalog and in Backends, at start-up and on a reload. Loop thread only.
class BackendRegistrar {
 public:
  BackendRegistrar(Clock& clock, Catalog& catalog, Backends& backends, Peers& peers)
      : clock_(clock), catalog_(catalog), backends_(backends), peers_(peers) {}

  // Gives new backends their ids, durably, and adds this site's to Backends. Refuses a config that leaves out
  // a backend which holds moved data.
  Async<> register_backends(std::vector<ConfiguredBackend> configured, std::vector<std::string> mapped_paths);

  // In a cluster, adds the backends that other sites have registered. `sites` is the config's site for each
  // backend name.
  void add_remote_backends(const std::map<std::string, std::string>& sites);

 private:
  Async<BackendRecord> record_for(std::string name, FileSystem& files);

  Clock& clock_;
  Catalog& catalog_;
  Backends& backends_;
  Peers& peers_;
};

}  // namespace nas
