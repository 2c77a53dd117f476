#include "rules/schedule.hpp"

namespace nas::rules {

Timestamp next_opening(const config::Rule& rule, const cctz::time_zone& zone, Timestamp time) {
  if (rule.limits.windows.empty()) return time;
  const cctz::civil_day today(cctz::convert(time, zone));
  auto opening = Timestamp::max();
  // Yesterday's window may still be open.
  for (auto day = today - 1; day <= today + 7; ++day) {
    const auto moment = [&](std::chrono::minutes after_midnight) -> Timestamp {
      return cctz::convert(cctz::civil_minute(day) + after_midnight.count(), zone);
    };
    for (const auto& window : rule.limits.windows) {
      if (window.days[static_cast<std::size_t>(cctz::get_weekday(day))] && time < moment(window.closes))
        opening = std::min(opening, std::max(time, moment(window.opens)));
    }
  }
  return opening;
}

}  // namespace nas::rules
