#pragma once

#include <bitset>
#include <chrono>
#include <optional>
#include <string>

#include "nas_switch/base/result.hpp"

namespace nas::config {

// A time of the week in which moves may run.
struct Window {
  std::string text;
  std::bitset<7> days;  // The days on which it opens. Bit 0 is Monday.
  std::chrono::minutes opens{};
  std::chrono::minutes closes{};  // Counted from the same midnight as `opens`, so it may exceed 24 hours.
};

// Parses a time such as "20:00", up to "24:00", into minutes after midnight.
std::optional<std::chrono::minutes> parse_time_of_day(const std::string& text);

// Parses a window such as "22:00-06:00", "sat-sun" or "mon-thu,sun 20:00-24:00".
Result<Window> parse_window(std::string_view text);

}  // namespace nas::config
