#pragma once

#include "nas_switch/catalog/store.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/short_handles.hpp"
#include "nas_switch/state/local_file_state.hpp"
#include "tools/daemon/engine/engine.hpp"

namespace nas {

// The engine's databases in the state folder.
struct Stores {
  std::unique_ptr<LocalStore> catalog;
  std::unique_ptr<ForwardingTable> table;
  std::unique_ptr<HandleAliases> aliases;
  std::unique_ptr<LocalFileState> file_state;
  std::unique_ptr<sqlite::Database> client_changes;
};

// Opens them, and creates those that are missing. For a rebuild it first brings the catalog up to date from
// the backends, and starts an empty forwarding table.
Async<Stores> open_stores(Clock& clock, Workers& commit_writer, Workers& table_writer,
                          const EngineSettings& settings);

}  // namespace nas
