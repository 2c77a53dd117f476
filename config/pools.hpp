#pragma once

#include "config/switch_config.hpp"
#include "config/yaml.hpp"

namespace nas::config {

// A backend's `pool`. It has no members yet.
Backend read_pool(const Value& value, const Section& backend);

// Once all else is read: moves each pool's members out of the backends and into the pool.
void gather_members(const Section& document, SwitchConfig& config);

}  // namespace nas::config
