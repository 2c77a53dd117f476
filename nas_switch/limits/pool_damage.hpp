#pragma once

#include <cstddef>

namespace nas::limits::pool {

// The list of damage is written whole to each member. With more than this, a whole member needs restoring.
inline constexpr std::size_t max_remembered_damage = 1000;

// Damaged files that are examined again at a time. Each costs a few requests to every member.
inline constexpr std::size_t damage_per_round = 16;

}  // namespace nas::limits::pool
