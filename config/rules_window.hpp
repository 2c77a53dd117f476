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
  std::bitset<7> days;  // On which it opens, from Monday.
  std::chrono::minutes opens{};
  std::chrono::minutes closes{};  // From the same midnight as `opens`, so it may lie in the next day.
};

// "20:00", from midnight up to "24:00".
std::optional<std::chrono::minutes> parse_time_of_day(const std::string& text);

// "22:00-06:00", "sat-sun", "mon-thu,sun 20:00-24:00".
Result<Window> parse_window(std::string_view text);

}  // namespace nas::config
