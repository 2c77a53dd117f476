#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/namespace/nesting/volume.hpp"

namespace nas {

// For a backend that is no pool, or for a member of `pool`. It is at this site and not mapped.
nesting::Volume volume_of(const config::Backend& backend, FileSystem* files, const std::string& pool = {});

}  // namespace nas
