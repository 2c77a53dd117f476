#pragma once

#include "config/rules.hpp"

namespace nas::test {

// Parses rules, and throws if they are invalid.
inline config::Rules rules_from(const std::string& yaml) {
  auto rules = config::parse_rules(yaml, "rules.yaml",
                                   config::KnownNames{{"tokyo", "osaka", "kyoto"}, {"t", "o", "o2", "tape"}});
  if (!rules) throw std::runtime_error(rules.error().message());
  return *rules;
}

// A Monday.
inline constexpr Timestamp day_zero = std::chrono::sys_days(std::chrono::year(2024) / 1 / 1);

}  // namespace nas::test
