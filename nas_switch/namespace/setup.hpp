#pragma once

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/home/estate.hpp"

// Brings the catalog into line with the config, at start-up.

namespace nas {

struct ConfiguredBackend {
  std::string name;
  std::string site;
  std::shared_ptr<FileSystem> files;  // Null if its home is another switch.
};

// Gives new backends their ids and fills estate.backends. Refuses a config that leaves out a backend
// which holds moved data.
Async<> register_backends(Estate estate, std::vector<ConfiguredBackend> configured,
                          std::vector<std::string> mapped_paths);

// For a running switch. Fails if clients or moves still need the backend.
Result<> check_removable(const Catalog& catalog, const Backend& backend);

// In a cluster: adds to estate.backends those that other sites have registered. `sites` is by backend, from
// the config.
void add_remote_backends(Estate estate, const std::map<std::string, std::string>& sites);

// Makes a junction for each new mapping of a path to a backend, and takes away those that have left the
// config. A directory that has moved since it was mapped stays where it is.
// In a cluster each step is made by the site that it concerns; Errc::moved means that some are left to
// others.
Async<> apply_mappings(Estate estate, std::map<std::string, std::string> mappings);

}  // namespace nas
