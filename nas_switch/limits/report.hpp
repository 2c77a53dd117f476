#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// What a person can take in on one page. Junctions are always all shown.
inline constexpr std::size_t rows_on_page = 50;
inline constexpr std::size_t directories_on_page = 30;
inline constexpr std::size_t directory_depth_on_page = 3;
inline constexpr std::size_t users_on_page = 5;
inline constexpr std::size_t bars_on_chart = 96;

inline constexpr Duration default_report_span = std::chrono::days(30);

// How far before and after a move its gain is measured. A week evens out weekends.
inline constexpr Duration move_effect_reach = std::chrono::days(7);

// A dashboard that stays open reuses a slow query for this many times as long as it took, and so keeps
// the log's reader busy for at most a twentieth of the time.
inline constexpr int report_reuse_factor = 20;

// A request of the admin API names a path and a backend, no more.
inline constexpr Bytes max_admin_body = 64_KiB;

// Too many to guess.
inline constexpr std::size_t min_admin_token_length = 16;

}  // namespace nas::limits
