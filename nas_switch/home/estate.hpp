#pragma once

#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/leases.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/note_store.hpp"

namespace nas {

class ClientChanges;

// All that this switch is home to, shared by those who serve it and those who move it.
struct Estate {
  Clock& clock;
  StopFlag& stopping;
  Catalog& catalog;
  ForwardingTable& table;
  LocationMap& locations;
  Gate& gate;
  Backends& backends;  // Those of other sites too.
  NoteStore& notes;
  Peers& peers;
  Leases& leases;
  ClientChanges& client_changes;

  // A move is run by the home of its source.
  bool runs(const MoveRecord& move) const {
    return !peers.is_cluster() || backends.is_here(move.source.backend);
  }
};

inline FileSet files_of(const Intent& intent) { return {intent.held.begin(), intent.held.end()}; }

}  // namespace nas
