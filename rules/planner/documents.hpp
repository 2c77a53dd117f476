#pragma once

#include "nas_switch/base/control_method.hpp"
#include "rules/planner/planner.hpp"

// The JSON forms of rules and plans, as --json prints them, and the control methods that return them.

namespace nas::planner {

// Uses the keys of rules.yaml, and fills in the defaults.
json::object describe(const config::Rules& rules);

json::object describe(const rules::PlannedMove& move);

// Describes the moves that concern `path`. Of the directories at or below it that do not move, it lists at
// most `most`: first those that a limit holds back, and then the busiest.
json::object describe(const Proposal& proposal, std::string_view path, std::size_t most);

// The rules in force and when each decides next. What needs an admin's attention is added to `problems`.
json::object describe_status(const Planner& planner, json::array& problems);

// The control methods behind the commands `plan` and `log`. Both arguments must outlive them.
ControlMethods planner_methods(Planner& planner, accesslog::AccessLog& log);

}  // namespace nas::planner
