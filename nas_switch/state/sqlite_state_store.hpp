#pragma once

#include <filesystem>

#include "nas_switch/base/workers.hpp"
#include "nas_switch/state/state_store.hpp"

namespace nas {

// Opens a StateStore in one SQLite database, with a row for each record. A database of format 1 is upgraded
// in one transaction, so a failure or a crash leaves it as it was.
//
// Reads run on the loop thread. Writes run on `writer`, which must have one thread, and those that overlap
// share a transaction.
Async<std::unique_ptr<StateStore>> open_sqlite_state_store(Workers& writer, std::filesystem::path file);

}  // namespace nas
