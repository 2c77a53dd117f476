#pragma once

#include "nas_switch/fs/routed_file_system.hpp"
#include "nas_switch/locks/write_locks.hpp"

namespace nas {

// Refuses with Errc::locked to change, remove or replace a locked file, or to change a locked directory's
// names, unless the caller holds the lock. Anybody may rename a locked file, and the lock goes with it.
// As the holder changes names, the layer keeps track of what each lock covers: a file that replaces a locked
// one takes over its locks. While nothing is locked, requests go straight through.
std::unique_ptr<RoutedFileSystem> make_lock_layer(RoutedFileSystem& below, WriteLocks& locks);

}  // namespace nas
