#pragma once

#include "nas_switch/home/backend.hpp"

// The folders in a backend's reserved directory, .nas-switch. Most hold one folder or file for each transfer.
// Their names are stored on the servers, and must not change.

namespace nas::reserved {

inline const std::string incoming = "incoming";  // Copies under way.
inline const std::string moved = "moved";        // The directories that junctions lead to.
inline const std::string retired = "retired";    // Old copies, until they are purged.
inline const std::string tables = "tables";      // Copies of the forwarding entries.
inline const std::string scratch = "attic";      // Parts of a copy that are about to be deleted, and probes.

inline const std::string catalog = "catalog";  // Copies of the catalog, one for each installation.
inline const std::string found = "found";      // What a rebuild could not place. Only an admin removes it.

// The path from the backend's root.
std::string path_of(std::string_view folder, std::string_view name);

// Lists a folder. If it is missing, the list is empty and the folder is not created.
Async<std::vector<op::List::Item>> list(const Backend& backend, std::string folder);

// Finds a folder. If it is missing, it is not created.
Async<std::optional<Handle>> find(const Backend& backend, std::string folder);

// Removes a file that the switch has written for itself, such as a table. One that is gone is no error.
Async<> remove_record(const Backend& backend, std::string folder, std::string name);

// Removes a folder below `scratch`, with all in it.
Async<> remove_scratch(const Backend& backend, std::string label);

// Makes a move's trash a part of its partial copy, unless it is empty.
Async<> keep_trash_with_partial_copy(const Backend& backend, std::string label);

std::string label_of(TransferId transfer);
std::string label_of(const MoveRecord& move);

// These make a folder in which files inherit no ACL. That of `make_scratch` is below `scratch`, and is
// emptied first.
Async<Handle> make_staging(const Backend& backend, std::string folder, std::string label);
Async<Handle> make_scratch(const Backend& backend, std::string label);

// Removes an empty directory under `moved`, and the folder around it if that is then empty. Leaves any
// other directory alone.
Async<> remove_vacated(Backend& backend, Handle directory);

}  // namespace nas::reserved
