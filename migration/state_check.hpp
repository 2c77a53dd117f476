#pragma once

#include "migration/markers.hpp"
#include "nas_switch/home/estate.hpp"

// Tells whether the state folder is older than the servers, or than the catalog. Such a folder would lead
// clients to old copies.

namespace nas {

enum class StateVerdict : std::uint8_t {
  current,
  older,    // The backend knows of a move of this installation that the catalog does not.
  foreign,  // It has taken part in moves, and this state folder knows of none at all.
};

// From the commit markers alone, with no request.
bool has_unknown_commit(Estate estate, const Markers& markers);

// From the copies of the catalog and of the forwarding tables, which the first release wrote too.
Async<StateVerdict> compare_with_copies(Estate estate, const Backend& backend, bool has_anything_moved);

// The name of a backend here whose forwarding entries the catalog counts on, but the table lacks.
std::optional<std::string> backend_with_lost_entries(Estate estate);

// With the remedy.
std::string state_is_older_than(std::string_view backend);

}  // namespace nas
