#pragma once

#include <filesystem>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

namespace nas {

// Turns what is in a state folder's locks.db and properties.db into notes, and then adds ".old" to their
// names. If it is cut short it can be run again, provided that no client has been served in between.
Async<> carry_old_databases(RoutedFileSystem& files, Clock& clock, Workers& worker,
                            std::filesystem::path folder);

}  // namespace nas
