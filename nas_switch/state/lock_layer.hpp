#pragma once

#include "nas_switch/state/write_locks.hpp"

namespace nas {

// A layer that updates which files a write lock covers when its holder creates, removes or renames files. For
// example, a file that replaces a locked one takes over its locks. Requests without a lock token pass
// straight through, since the home refuses them where a lock applies. Loop thread only.
std::unique_ptr<RoutedFileSystem> make_lock_layer(RoutedFileSystem& below, WriteLocks& locks);

}  // namespace nas
