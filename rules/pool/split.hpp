#pragma once

#include "nas_switch/backends/pool/layout/usage_scan.hpp"

// The ways to split a pool's key space among its members.

namespace nas::pool {

enum class Method : std::uint8_t { equal_range, equal_count, equal_bytes, split_largest, min_move };

inline constexpr std::array<std::string_view, 5> method_names{"equal-range", "equal-count", "equal-bytes",
                                                              "split-largest", "min-move"};

inline std::string_view name_of(Method method) { return method_names.at(raw(method)); }

// Ranges for `members`, of which there must be one at least. Those that own nothing now are new, and an
// owner that is not among them is drained. Every member gets a range, however few the files.
Ranges split(Method method, const UsageScan& usage, const Ranges& present,
             const std::vector<std::string>& members);

}  // namespace nas::pool
