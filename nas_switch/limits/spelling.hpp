#pragma once

#include <cstddef>

namespace nas::limits {

// How many three-character sequences a share remembers as safe in its server's names, at some 60 bytes each.
// Forgotten ones are tested again.
inline constexpr std::size_t remembered_name_patterns = 16'384;

}  // namespace nas::limits
