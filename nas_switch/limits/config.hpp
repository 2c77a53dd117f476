#pragma once

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// For YAML and users files. Room for 50,000 users; parsed YAML takes about 100 times its size.
inline constexpr Bytes max_config_file = 4_MiB;

}  // namespace nas::limits
