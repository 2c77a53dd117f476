#pragma once

#include "config/switch_config.hpp"
#include "config/yaml.hpp"

namespace nas::config {

// Reads a backend's `pool` section, except for the members, which gather_members() adds.
Backend read_pool(const Value& value, const Section& backend);

// Moves each pool's members out of the list of backends and into the pool. Call it after all else is read.
void gather_members(const Section& document, SwitchConfig& config);

}  // namespace nas::config
