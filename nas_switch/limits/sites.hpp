#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// A long question or answer travels in pieces, as bulk data. A short one does not wait behind file data.
inline constexpr Bytes site_piece = 1_MiB;
inline constexpr Bytes site_short_piece = 64_KiB;

// A site that is still at work on an answer says so this often, well within request_timeout.
inline constexpr Duration site_poll_interval = std::chrono::seconds(5);

// An answer that nobody has asked after for this long is dropped.
inline constexpr Duration site_answer_lifetime = std::chrono::minutes(2);

// While it waits for an answer, a switch looks this often whether the link has failed.
inline constexpr Duration site_watch_interval = std::chrono::milliseconds(250);

// For a question that takes no work, or no more than status_timeout.
inline constexpr Duration site_timeout = std::chrono::seconds(5);

// Logs exchange their renames this often, and also before each query.
inline constexpr Duration log_news_interval = std::chrono::seconds(5);

// Rows in one answer, which both sides hold in memory: a few MiB.
inline constexpr std::size_t log_rows_per_page = 20'000;

}  // namespace nas::limits
