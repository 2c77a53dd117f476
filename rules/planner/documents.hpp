#pragma once

#include "nas_switch/base/control_method.hpp"
#include "rules/planner/planner.hpp"

// Rules and plans as --json shows them.

namespace nas::planner {

// With the keys of rules.yaml, and the defaults filled in.
json::object describe(const config::Rules& rules);

json::object describe(const rules::PlannedMove& move);

// Of the directories at or below `path` that stay, it lists the `most` that matter most: those that a limit
// holds back, and then the busiest.
json::object describe(const Proposal& proposal, std::string_view path, std::size_t most);

// The rules in force and when each decides next. What needs an admin's attention is added to `problems`.
json::object describe_status(const Planner& planner, json::array& problems);

// The methods behind `plan` and `log`. Both arguments must outlive them.
ControlMethods planner_methods(Planner& planner, accesslog::AccessLog& log);

}  // namespace nas::planner
