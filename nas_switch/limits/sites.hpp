#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The timeout of a call to another site that takes no work, or no more than status_timeout.
inline constexpr Duration site_timeout = std::chrono::seconds(5);

// How often the sites' logs exchange their renames. They also do so before each query.
inline constexpr Duration log_rename_feed_interval = std::chrono::seconds(5);

// The rows of the log in one answer between sites, which both sides hold in memory: a few MiB.
inline constexpr std::size_t log_rows_per_page = 20'000;

}  // namespace nas::limits
