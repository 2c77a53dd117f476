#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/namespace/nesting/volume.hpp"

namespace nas {

// Describes a backend that is not a pool, or a member of `pool`, as a volume. The caller sets `is_here` and
// `is_mapped` where their defaults do not apply.
nesting::Volume volume_of(const config::Backend& backend, FileSystem* files, const std::string& pool = {});

}  // namespace nas
