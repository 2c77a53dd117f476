#pragma once

#include "config/rules.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "rules/decide.hpp"
#include "rules/planner/parts.hpp"

namespace nas::planner {

struct Question {
  std::shared_ptr<const config::Rules> rules;
  rules::DueRules due;
  std::vector<accesslog::NodeId> won;
  rules::Explain explain = rules::Explain::everything;
};

// What became of a planned move. Neither is set for one that was not tried.
struct Attempt {
  std::optional<MoveReport> report;
  std::string refusal;
  bool may_work_later = false;  // It was refused because a site or the catalog did not answer.

  bool is_done() const { return report && report->state == MoveState::done; }
};

struct Proposal {
  Timestamp time;
  std::shared_ptr<const config::Rules> rules;
  rules::Plan plan;
  std::vector<accesslog::NodeId> won;  // One for each of plan.won.
  std::vector<Attempt> attempts;       // One for each move, if the plan was carried out.
};

// Gathers the evidence and the situation from the running switch, and decides. Changes nothing.
Async<Proposal> make_proposal(const Parts* parts, const StopFlag* stopping, Question question);

tl::unexpected<Error> without_scores(const Error& missing);

// A move's reason starts with the rule that asked for it, by which its budget and windows find it again.
std::string reason_for(const rules::PlannedMove& move);
const config::Rule* rule_behind(const MoveReport& move, const config::Rules& rules);

}  // namespace nas::planner
