#include "rules/planner/planner.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/rules.hpp"
#include "rules/planner/site_questions.hpp"
#include "rules/schedule.hpp"

namespace nas::planner {
namespace {

using config::RuleMode;

bool is_quick_to_find(const config::Rule& rule) {
  return std::ranges::none_of(
      rule.paths, [](const auto& pattern) { return pattern.text().find("**/") != std::string::npos; });
}

bool is_running(const MoveReport& move) { return !has_ended(move.state) && move.state != MoveState::paused; }

}  // namespace

Planner::Planner(Executor executor, PlannerContext context, PlannerSettings settings)
    : context_(std::move(context)),
      file_(context_.clock, context_.worker, std::move(settings.rules_file), std::move(settings.known)),
      ledger_(context_.clock, context_.worker, context_.sites, std::move(settings.state_folder)),
      stopping_(context_.clock),
      tasks_(std::move(executor)) {
  answer_site_questions(context_);
}

Async<> Planner::start() {
  co_await file_.refresh();
  if (!file_.error().empty()) co_return fail(Errc::invalid, file_.error());
  CO_ENSURE(co_await ledger_.open());
  // In a cluster this is left to the background task, so that starting does not wait for other sites.
  if (!context_.sites.is_cluster()) CO_ENSURE(co_await check_rules());
  tasks_.spawn(watch());
  tasks_.spawn(run_schedule());
  co_return Result<>();
}

Task<> Planner::stop() {
  stopping_.raise();
  return tasks_.join();
}

std::optional<Timestamp> Planner::end_of_period(const config::Rule& rule) const {
  const auto began = context_.logs.own().began();
  if (!began) return std::nullopt;
  return rules::start_of_period(rule, *began, rules::period_at(rule, *began, context_.clock.now()) + 1);
}

bool Planner::is_open(const config::Rule& rule, const config::Rules& rules) const {
  const auto now = context_.clock.now();
  return rules::next_opening(rule, rules.time_zone, now) == now;
}

Task<> Planner::watch() {
  std::string last_error;
  while (co_await stopping_.pause(limits::rules_check_interval)) {
    co_await file_.refresh();
    const auto outcome = co_await check_rules();
    const auto error = outcome || stopping_.raised() ? "" : outcome.error().message();
    if (std::exchange(last_error, error) != error && !error.empty()) spdlog::error("rules: {}", error);
  }
}

Async<> Planner::check_rules() {
  if (!context_.sites.plans()) {
    adopted_.reset();
    co_return Result<>();
  }
  CO_ENSURE(co_await adopt_rules());
  co_return co_await enforce_windows();
}

// Updates the ledger after the rules have changed. A new rule first decides when its present period ends, so
// that adding one does not start moves at once.
Async<> Planner::adopt_rules() {
  const auto rules = file_.rules();
  if (adopted_ == rules) co_return Result<>();
  // A failure is harmless here, since every decision synchronises the ledger again.
  (void)co_await ledger_.synchronise();
  adopted_ = rules;
  pins_checked_.clear();
  open_windows_.reset();
  co_return co_await ledger_.change([&](Ledger::Entries& entries) {
    auto earlier = std::exchange(entries.decided, {});
    for (const auto& rule : rules->rules)
      entries.decided[rule.name] = earlier.try_emplace(rule.name, context_.clock.now()).first->second;
  });
}

// Pauses a rule's moves when its window closes, and resumes them when it opens.
Async<> Planner::enforce_windows() {
  const auto rules = adopted_;
  std::vector<bool> open;
  for (const auto& rule : rules->rules) open.push_back(is_open(rule, *rules));
  if (open == open_windows_) co_return Result<>();

  const auto held = ledger_.entries().held;
  for (const auto& move : context_.mover.reports()) {
    const auto* rule = rule_behind(move, *rules);
    const bool may_run = rule == nullptr || is_open(*rule, *rules);
    if (may_run ? held.contains(move.id) : is_running(move)) CO_ENSURE(co_await hold(move.id, !may_run));
  }
  if (rules == adopted_) open_windows_ = open;
  co_return Result<>();
}

// Pauses or resumes a move for its rule's window. The mover refuses if the move has committed or ended
// meanwhile, which is harmless. If the mover cannot be reached, this fails, and the next check of the windows
// tries again.
Async<> Planner::hold(MoveId move, bool is_held) {
  if (!is_held) {
    if (const auto resumed = co_await context_.mover.resume(move); failed_with(resumed, Errc::unavailable))
      co_return resumed;
  }
  CO_ENSURE(stopping_.check());
  CO_ENSURE(co_await ledger_.change([&](Ledger::Entries& entries) {
    if (is_held)
      entries.held.insert(move);
    else
      entries.held.erase(move);
  }));
  if (!is_held) co_return Result<>();
  const auto paused = co_await context_.mover.pause(move);
  if (paused) spdlog::info("rules: move {} waits for its rule's next window", raw(move));
  co_return failed_with(paused, Errc::unavailable) ? paused : Result<>();
}

Task<> Planner::run_schedule() {
  auto pause = limits::rules_check_interval;
  while (co_await stopping_.pause(pause)) {
    // The two modes are planned separately, so that no real move depends on one that is only proposed.
    auto outcome = co_await run_round(RuleMode::propose);
    if (outcome) outcome = co_await run_round(RuleMode::automatic);
    const auto error = outcome || stopping_.raised() ? "" : outcome.error().message();
    if (std::exchange(last_error_, error) != error && !error.empty())
      spdlog::error("rules: cannot plan: {}", printable(error));
    // While a link is down the retry comes soon, because finding that it is still down costs nothing.
    pause = outcome || !context_.sites.check_links() ? limits::rules_check_interval
            : context_.sites.is_cluster() && failed_with(outcome, Errc::unavailable)
                ? limits::plan_site_retry_pause
                : limits::plan_retry_pause;
  }
}

// After a long stop only the latest period is decided on, with the earlier ones as its history.
rules::DueRules Planner::due_rules(RuleMode mode) const {
  const auto now = context_.clock.now();
  const auto began = context_.logs.own().began().value_or(now);
  const auto& decided = ledger_.entries().decided;
  rules::DueRules due;
  if (!adopted_ || !context_.sites.plans()) return due;
  for (std::size_t index = 0; index < adopted_->rules.size(); ++index) {
    const auto& rule = adopted_->rules[index];
    const auto ended = rules::period_at(rule, began, now);
    const auto last = decided.find(rule.name);
    bool is_due =
        ended > 0 && (last == decided.end() || rules::start_of_period(rule, began, ended) > last->second);
    if (rule.policy == config::Policy::pin) {
      const auto checked = pins_checked_.find(rule.name);
      is_due |= checked == pins_checked_.end() ||
                (now - checked->second >= limits::pin_check_interval && is_quick_to_find(rule));
    }
    // Wait until enforce_windows has seen the window open, so that a paused move resumes before new ones are
    // planned.
    const bool may_move = open_windows_ && (*open_windows_)[index] && is_open(rule, *adopted_);
    if (is_due && rule.mode == mode && (mode == RuleMode::propose || may_move)) due[index] = ended;
  }
  return due;
}

Async<> Planner::run_round(RuleMode mode) {
  if (due_rules(mode).empty()) co_return Result<>();
  const auto lock = co_await moving_.acquire();
  if (mode == RuleMode::automatic) CO_ENSURE(co_await await_earlier_moves());
  CO_ENSURE(co_await synchronise_with_sites());
  const auto rules = adopted_;
  const auto began = context_.clock.now();
  auto due = due_rules(mode);
  if (due.empty()) co_return Result<>();
  CO_TRY(auto proposal, co_await propose(rules, due, rules::Explain::moves));
  if (!context_.sites.plans()) co_return Result<>();

  if (mode == RuleMode::automatic) CO_ENSURE(co_await carry_out(&proposal, Initiator::schedule));
  for (std::size_t index = 0; index < proposal.plan.moves.size(); ++index) {
    const auto& move = proposal.plan.moves[index];
    if (rules->rules[move.rule_index].mode != mode) continue;
    if (mode == RuleMode::propose) {
      spdlog::info("rules: proposes to move {} to {} ({})", printable(move.path), move.to,
                   printable(reason_for(move)));
    } else if (proposal.attempts[index].may_work_later) {
      co_return fail(Errc::unavailable, proposal.attempts[index].refusal);
    } else if (!proposal.attempts[index].report && proposal.attempts[index].refusal.empty()) {
      // The move was not tried. The rule stays due, and decides again in its next window or after its edit.
      due.erase(move.rule_index);
    }
  }
  // The finished round is recorded even if another planner has been elected meanwhile, but not if the rules
  // have changed.
  if (rules != file_.rules()) co_return Result<>();
  co_return co_await ledger_.change([&](Ledger::Entries& entries) {
    for (const auto& [index, ended] : due)
      entries.decided[rules->rules[index].name] = pins_checked_[rules->rules[index].name] = began;
  });
}

// Learns from the other sites when periods begin, and what earlier planners have decided.
Async<> Planner::synchronise_with_sites() {
  auto outcome = context_.sites.check_links();
  if (outcome) outcome = co_await context_.logs.catch_up();
  if (outcome) outcome = co_await ledger_.synchronise();
  if (!outcome) co_return without_scores(outcome.error());
  co_return outcome;
}

Async<Proposal> Planner::propose(Rules rules, rules::DueRules due, rules::Explain explain) {
  const auto& won = ledger_.entries().won;
  return make_proposal(&context_, &stopping_,
                       {std::move(rules), std::move(due), {won.begin(), won.end()}, explain});
}

// Waits for the rules' moves that are still running from before a restart, or from an earlier window.
Async<> Planner::await_earlier_moves() {
  if (const auto links = context_.sites.check_links(); !links) co_return without_scores(links.error());
  for (const auto& move : context_.mover.reports()) {
    if (is_running(move) && rule_behind(move, rules()) != nullptr)
      CO_ENSURE(co_await context_.mover.wait(move.id));
  }
  co_return stopping_.check();
}

Async<Proposal> Planner::plan() {
  CO_ENSURE(co_await synchronise_with_sites());
  co_await file_.refresh();
  const auto rules = file_.rules();
  const auto now = context_.clock.now();
  rules::DueRules due;
  for (std::size_t index = 0; index < rules->rules.size(); ++index)
    due[index] = rules::period_at(rules->rules[index], context_.logs.own().began().value_or(now), now) + 1;
  co_return co_await propose(rules, std::move(due), rules::Explain::everything);
}

Async<Proposal> Planner::apply() {
  // Check before taking the lock, whose holder may be waiting for a move that needs the missing site.
  if (const auto links = context_.sites.check_links(); !links) co_return without_scores(links.error());
  if (!context_.sites.plans()) {
    co_return fail(Errc::unavailable,
                   "moves wait until a planner is elected: " +
                       context_.sites.catalog().last_error().value_or("try again shortly"));
  }
  const auto lock = co_await moving_.acquire();
  CO_ENSURE(co_await await_earlier_moves());
  CO_TRY(auto proposal, co_await plan());
  CO_ENSURE(co_await carry_out(&proposal, Initiator::admin));
  co_return proposal;
}

// Runs the moves one at a time, so that a closing window, an edit of the rules or a lost election stops those
// not yet begun.
Async<> Planner::carry_out(Proposal* proposal, Initiator initiator) {
  const auto& rules = *proposal->rules;
  const auto is_allowed = [&](std::size_t index) {
    return context_.sites.plans() && proposal->rules == file_.rules() && is_open(rules.rules[index], rules) &&
           (initiator == Initiator::admin || rules.rules[index].mode == RuleMode::automatic);
  };
  std::vector<accesslog::NodeId> won;
  for (std::size_t index = 0; index < proposal->won.size(); ++index) {
    if (is_allowed(proposal->plan.won[index].rule_index)) won.push_back(proposal->won[index]);
  }
  CO_ENSURE(
      co_await ledger_.change([&](Ledger::Entries& entries) { entries.won.insert(won.begin(), won.end()); }));

  for (const auto& move : proposal->plan.moves) {
    Attempt outcome;
    if (is_allowed(move.rule_index)) outcome = co_await attempt(move);
    CO_ENSURE(stopping_.check());
    proposal->attempts.push_back(std::move(outcome));
  }
  co_return Result<>();
}

Task<Attempt> Planner::attempt(rules::PlannedMove move) {
  spdlog::info("rules: moving {} to {} ({})", printable(move.path), move.to, printable(reason_for(move)));
  const auto id = co_await context_.mover.start({move.path, move.to, reason_for(move), move.leave_behind});
  auto report = id ? co_await context_.mover.wait(*id) : Result<MoveReport>(fail(id.error()));
  if (report) co_return Attempt{.report = std::move(*report)};
  if (!stopping_.raised())
    spdlog::warn("rules: cannot move {}: {}", printable(move.path), printable(report.error().message()));
  co_return Attempt{.refusal = report.error().message(),
                    .may_work_later = context_.sites.is_cluster() && failed_with(report, Errc::unavailable)};
}

}  // namespace nas::planner
