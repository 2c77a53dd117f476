#pragma once

#include "config/rules.hpp"

namespace nas::rules {

// Which period of a rule `time` lies in, from 0. That is also the number of periods that have ended.
inline std::int64_t period_at(const config::Rule& rule, Timestamp began, Timestamp time) {
  return time < began ? 0 : (time - began) / rule.period;
}

inline Timestamp start_of_period(const config::Rule& rule, Timestamp began, std::int64_t period) {
  return began + rule.period * period;
}

// The first moment from `time` on at which one of the rule's windows is open.
Timestamp next_opening(const config::Rule& rule, const cctz::time_zone& zone, Timestamp time);

}  // namespace nas::rules
