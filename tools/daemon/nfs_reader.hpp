#pragma once

#include <functional>
#include <memory>

#include "nas_switch/fs/file_system.hpp"

namespace nas {

// Opens an NFS export with an independent client, so that `verify` does not depend on the driver that made
// the copy. See Engine::verify for what the reader must answer.
using OpenNfsReader = std::function<std::unique_ptr<FileSystem>(std::string url)>;

}  // namespace nas
