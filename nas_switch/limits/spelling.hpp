#pragma once

#include <cstddef>

namespace nas::limits {

// How many runs of three characters a share remembers its server to keep in a name, at some 60 bytes each.
// Beyond that they are tried again.
inline constexpr std::size_t remembered_name_patterns = 16'384;

}  // namespace nas::limits
