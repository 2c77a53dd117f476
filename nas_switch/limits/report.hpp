#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// How much the dashboard shows, so that a person can take it in. Junctions are always all shown.
inline constexpr std::size_t rows_on_page = 50;
inline constexpr std::size_t directories_on_page = 30;
inline constexpr std::size_t directory_depth_on_page = 3;
inline constexpr std::size_t users_on_page = 5;
inline constexpr std::size_t bars_on_chart = 96;

inline constexpr Duration default_report_span = std::chrono::days(30);

// How far before and after a move its gain is measured. A week evens out weekends.
inline constexpr Duration move_effect_reach = std::chrono::days(7);

// The result of a slow query is reused for this many times as long as it took, so an open dashboard keeps the
// log's reader busy for at most a twentieth of the time.
inline constexpr int report_reuse_factor = 20;

// The largest body of an admin API request, which names only a path and a backend.
inline constexpr Bytes max_admin_body = 64_KiB;

// The shortest admin token, which must be too long to guess.
inline constexpr std::size_t min_admin_token_length = 16;

}  // namespace nas::limits
