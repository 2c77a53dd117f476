#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The bounds of a rule's times. The log resolves only seconds, and sums of times must stay far from
// overflowing.
inline constexpr Duration shortest_period = std::chrono::seconds(1);
inline constexpr Duration longest_rule_time = std::chrono::days(3650);

// The most periods in a classic rule's history. Each costs 8 bytes for each directory and site.
inline constexpr std::size_t max_history = 64;

// The most directories that one plan measures, since each may need a tree walk. The rest wait for the next
// plan.
inline constexpr std::size_t scans_per_plan = 10'000;
inline constexpr std::size_t scans_in_flight = 8;

// The most directories listed in search of pinned, excluded and cold ones. A plan that needs more is refused,
// since it might move what must stay.
inline constexpr std::size_t listings_per_plan = 1'000'000;

// How often the rules file is read. Polling a small file costs next to nothing, and works on any file system
// and with any editor.
inline constexpr Duration rules_check_interval = std::chrono::seconds(1);

// A changed rules file is accepted only once it has stayed the same this long, since a half-written one may
// be valid.
inline constexpr Duration rules_settling_time = std::chrono::milliseconds(100);

// How often pins are checked. They do not wait for a period to end, unless finding their directories means
// walking a whole tree.
inline constexpr Duration pin_check_interval = std::chrono::hours(1);

// The pause before a scheduled plan is tried again after an error.
inline constexpr Duration plan_retry_pause = std::chrono::minutes(1);

// The shorter pause for when a site or the catalog did not answer, which usually passes by itself.
inline constexpr Duration plan_site_retry_pause = std::chrono::seconds(10);

// The number of unmoved directories that a plan lists, unless all are asked for.
inline constexpr std::size_t unmoved_shown = 50;

// The planner groups the log's rows by directory, in batches of 48 MiB.
inline constexpr std::size_t accesses_sorted_at_once = 1 << 20;

}  // namespace nas::limits
