#pragma once

#include "config/rules.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "rules/decide.hpp"
#include "rules/planner/context.hpp"

namespace nas::planner {

// What a plan is to be made from: the rules, which of them are due, and the ledger's won directories.
struct PlanRequest {
  std::shared_ptr<const config::Rules> rules;
  rules::DueRules due;
  std::vector<accesslog::NodeId> won;
  rules::Explain explain = rules::Explain::everything;
};

// What became of a planned move. If it was not tried, there is neither a report nor a refusal.
struct Attempt {
  std::optional<MoveReport> report;
  std::string refusal;
  bool may_work_later = false;  // It was refused because a site or the catalog did not answer.

  bool is_done() const { return report && report->state == MoveState::done; }
};

// A plan, with the rules that it was made by and, once it has been carried out, the outcome of each move.
struct Proposal {
  Timestamp time;
  std::shared_ptr<const config::Rules> rules;
  rules::Plan plan;
  std::vector<accesslog::NodeId> won;  // The id of each directory in plan.won, in the same order.
  std::vector<Attempt> attempts;       // One for each move, if the plan was carried out.
};

// Gathers the access statistics and the system's state from the running switch, and decides. It changes
// nothing.
Async<Proposal> make_proposal(const PlannerContext* context, const StopFlag* stopping, PlanRequest request);

// Wraps the error of an unreachable site in the explanation that nothing is decided without it.
tl::unexpected<Error> without_scores(const Error& missing);

// A move's reason starts with the name of the rule that asked for it. rule_behind finds the rule again by
// that, to apply its budget and windows.
std::string reason_for(const rules::PlannedMove& move);
const config::Rule* rule_behind(const MoveReport& move, const config::Rules& rules);

}  // namespace nas::planner
