#pragma once

#include "migration/monitor/markers.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"

namespace nas {

enum class StateVerdict : std::uint8_t {
  current,
  older,    // The backend knows of a move of this installation that the catalog does not.
  foreign,  // It has taken part in moves, and this state folder knows of none at all.
};

// The message for a state folder that is too old, with the remedy.
std::string state_is_older_than(std::string_view backend);

// Tells whether the state folder is older than the servers, or its forwarding table older than the catalog.
// Such a folder would lead clients to old copies. Loop thread only.
class StateCheck {
 public:
  StateCheck(Catalog& catalog, ForwardingTable& table, Backends& backends, Peers& peers)
      : catalog_(catalog), table_(table), backends_(backends), peers_(peers) {}

  // Whether a commit marker names a move that the catalog does not know to have committed. Makes no request.
  bool has_unknown_commit(const Markers& markers);

  // Judges by the backend's copies of the catalog and of the forwarding tables, which the first release wrote
  // too.
  Async<StateVerdict> compare_with_copies(const Backend& backend, bool has_anything_moved);

  // The name of a backend at this site whose forwarding entries the catalog counts on, but the table lacks.
  std::optional<std::string> backend_with_lost_entries();

 private:
  Catalog& catalog_;
  ForwardingTable& table_;
  Backends& backends_;
  Peers& peers_;
};

}  // namespace nas
