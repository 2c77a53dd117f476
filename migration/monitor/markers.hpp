#pragma once

#include <set>

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"

// Markers are empty files directly in .nas-switch. Their names say which backend this is, and which move was
// the last to take a directory from it. One listing reads them all.

namespace nas {

struct Markers {
  Entry folder;
  std::set<std::string> names;
};

// Nothing if the backend has no .nas-switch that the switch may read.
Async<std::optional<Markers>> read_markers(const Backend& backend);

Async<> write_marker(const Backend& backend, Handle folder, std::string name);

std::string identity_marker(const Catalog& catalog, BackendId backend);

// The name of the commit marker. Before the first move it names TransferId::none.
std::string commit_marker(const Catalog& catalog, TransferId move);

// Replaces one commit marker by the next. It renames if it can, which needs no room on a source that has
// filled up.
Async<> advance_commit_marker(const Backend& backend, Handle folder, const Catalog& catalog, TransferId from,
                              TransferId to);

// The moves that this installation's commit markers name.
std::vector<TransferId> marked_commits(const Catalog& catalog, const Markers& markers);

}  // namespace nas
