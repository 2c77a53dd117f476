#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The largest YAML or users file. It has room for 50,000 users, and parsed YAML takes about 100 times its
// size in memory.
inline constexpr Bytes max_config_file = 4_MiB;

}  // namespace nas::limits
