#pragma once

#include "nas_switch/base/task_group.hpp"
#include "rules/planner/ledger.hpp"
#include "rules/planner/proposal.hpp"
#include "rules/planner/rules_file.hpp"

namespace nas::planner {

struct PlannerSettings {
  std::filesystem::path state_folder;
  std::optional<std::filesystem::path> rules_file;
  config::KnownNames known;
};

// Applies the rules to the running switch, at the end of each period and when an admin asks. In a cluster
// only the elected planner starts moves. Loop thread only.
class Planner {
 public:
  Planner(Executor executor, PlannerContext context, PlannerSettings settings);

  // Loads the rules and the ledger, and starts the schedule. Fails if the rules file is invalid.
  Async<> start();

  // Run this concurrently with the engine's stop, since the planner may be waiting for a move. It must be
  // called after a failed start too.
  Task<> stop();

  // What every rule would do if its period ended now. It reads the log, and may walk trees to measure them.
  Async<Proposal> plan();

  // Makes a plan and carries it out, even for rules that only propose. Moves still run only within their
  // rules' windows.
  Async<Proposal> apply();

  const PlannerContext& context() const { return context_; }
  Sites& sites() const { return context_.sites; }
  void set_backends(std::vector<PlannerContext::Backend> backends, config::KnownNames known) {
    context_.backends = std::move(backends);
    file_.set_names(std::move(known));
  }

  const config::Rules& rules() const { return *file_.rules(); }

  // Each valid edit of the rules file makes a new object, so comparing pointers detects a change.
  const std::shared_ptr<const config::Rules>& shared_rules() const { return file_.rules(); }

  // What is wrong with the rules file; empty if it is valid.
  const std::string& rules_error() const { return file_.error(); }

  // Why the last scheduled plan could not be made; empty if it could.
  const std::string& last_error() const { return last_error_; }

  // When the rule's present period ends. Unknown until the log has its first record.
  std::optional<Timestamp> end_of_period(const config::Rule& rule) const;

 private:
  using Rules = std::shared_ptr<const config::Rules>;
  enum class Initiator : std::uint8_t { schedule, admin };

  Task<> watch();
  Async<> check_rules();
  Async<> adopt_rules();
  Async<> enforce_windows();
  Async<> hold(MoveId move, bool is_held);
  Task<> run_schedule();
  Async<> run_round(config::RuleMode mode);
  rules::DueRules due_rules(config::RuleMode mode) const;
  Async<> synchronise_with_sites();
  Async<Proposal> propose(Rules rules, rules::DueRules due, rules::Explain explain);
  Async<> await_earlier_moves();
  Async<> carry_out(Proposal* proposal, Initiator initiator);
  Task<Attempt> attempt(rules::PlannedMove move);
  bool is_open(const config::Rule& rule, const config::Rules& rules) const;

  PlannerContext context_;
  RulesFile file_;
  Ledger ledger_;
  // The rules that the ledger has been updated for. Null while another switch is the planner.
  Rules adopted_;
  // When each rule last decided, since the rules were loaded.
  std::map<std::string, Timestamp> pins_checked_;
  // Whether each rule's window was open at the last check.
  std::optional<std::vector<bool>> open_windows_;
  std::string last_error_;
  Semaphore moving_{1};
  StopFlag stopping_;
  TaskGroup tasks_;
};

}  // namespace nas::planner
