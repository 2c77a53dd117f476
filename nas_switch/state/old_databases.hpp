#pragma once

#include <filesystem>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

namespace nas {

// The first release kept write locks in locks.db and properties in properties.db. This stores their contents
// as file state, and then adds ".old" to their names. If it is interrupted it can be run again, provided that
// no client has been served in between.
Async<> import_old_databases(RoutedFileSystem& files, Clock& clock, Workers& worker,
                             std::filesystem::path folder);

}  // namespace nas
