#pragma once

#include <cstddef>

namespace nas::limits::pool {

// The most damaged files that are recorded. The list is written whole to each member, and with more than
// this, a whole member needs restoring anyway.
inline constexpr std::size_t max_remembered_damage = 1000;

// Damaged files that are examined again at a time. Each costs a few requests to every member.
inline constexpr std::size_t damage_per_round = 16;

}  // namespace nas::limits::pool
