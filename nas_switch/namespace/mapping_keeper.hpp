#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/namespace/mapping_applier.hpp"

namespace nas {

// Applies the config's mappings in a cluster. The sites start in any order, so each keeps trying until it can
// do its part. Until then, requests for the top of the tree wait, since they would find it empty. Loop thread
// only.
class MappingKeeper {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    Gate& gate;
    Backends& backends;
    MappingApplier& applier;
  };

  MappingKeeper(const Dependencies& deps, std::map<std::string, std::string> mappings);

  // Ends when all mappings are in place, or the switch stops.
  Task<> run();
  // Waits a short while for `run` to end. It does not wait if a mapped backend's site has never started.
  Task<> await_outcome();
  // Why some mappings are not in place. It is empty if all are.
  const std::string& last_error() const { return last_error_; }

 private:
  bool is_unmapped_top(FileId file) const;

  Dependencies deps_;
  std::map<std::string, std::string> mappings_;
  std::map<FileId, Identity> tops_;
  Gate::Fence fence_;
  std::string last_error_;
  bool ended_ = false;
  Signal tried_;
};

}  // namespace nas
