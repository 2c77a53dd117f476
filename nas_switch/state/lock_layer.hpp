#pragma once

#include "nas_switch/state/write_locks.hpp"

namespace nas {

// Keeps track of what each lock covers as its holder changes names: a file that replaces a locked one takes
// over its locks. Homes refuse such changes to everybody else, whose requests go straight through.
std::unique_ptr<RoutedFileSystem> make_lock_layer(RoutedFileSystem& below, WriteLocks& locks);

}  // namespace nas
