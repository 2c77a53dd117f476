#include "tools/planner/planning.hpp"

#include <fmt/format.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/rules.hpp"
#include "rules/schedule.hpp"
#include "rules/trace.hpp"
#include "tools/planner/explorer.hpp"

namespace nas::planner {
namespace {

using accesslog::NodeId;

std::string reason_prefix(std::string_view rule) { return fmt::format("rule {}: ", rule); }

// Each directory's accesses come oldest first, and many of them in a row. In the log's own order, every one
// would miss the processor's caches, which more than doubles the time.
template <class Visit>
void read_by_directory(accesslog::LogReader& log, Timestamp since, Visit visit) {
  rules::Names sites;
  std::vector<std::pair<NodeId, rules::Access>> batch;
  const auto flush = [&] {
    std::ranges::sort(batch, {}, [](const auto& one) { return std::pair(one.first, one.second.time); });
    for (const auto& [directory, access] : batch) visit(directory, sites.all()[access.site], access);
    batch.clear();
  };
  log.for_each_access({.since = since}, [&](const accesslog::DirectoryAccess& access) {
    batch.push_back(
        {access.directory,
         {access.time, sites.number(access.source->site), access.operation, access.count, access.bytes}});
    if (batch.size() == limits::accesses_sorted_at_once) flush();
  });
  flush();
}

class Planning {
 public:
  Planning(const Parts& parts, const StopFlag& stopping, Question question)
      : parts_(parts),
        stopping_(stopping),
        question_(std::move(question)),
        situation_{.now = parts.clock.now(), .due = question_.due},
        evidence_(*question_.rules, parts.log.began().value_or(situation_.now)),
        explorer_(parts.files, stopping, evidence_) {}

  Async<Proposal> run() {
    CO_ENSURE(co_await parts_.log.read([this](accesslog::LogReader& log) { return read_log(log); }));
    CO_ENSURE(co_await describe_switch());
    CO_ENSURE(co_await explorer_.find_pinned());
    CO_ENSURE(co_await explorer_.find_cold(&situation_));

    CO_TRY(auto plan, co_await decide());
    if (!plan.to_survey.empty()) {
      CO_ENSURE(co_await for_each_index(parts_.backends.size(), parts_.backends.size(),
                                        [this](std::size_t index) { return ask_space(index); }));
    }
    while (!plan.to_survey.empty()) {
      const std::vector<std::pair<std::string, bool>> wanted(plan.to_survey.begin(), plan.to_survey.end());
      plan = {};
      CO_ENSURE(co_await for_each_index(wanted.size(), limits::surveys_in_flight, [&](std::size_t index) {
        return survey(wanted[index].first, wanted[index].second);
      }));
      CO_TRY(plan, co_await decide());
    }

    Proposal proposal{.time = situation_.now, .rules = question_.rules, .plan = std::move(plan)};
    for (const auto& win : proposal.plan.won) proposal.won.push_back(nodes_[*evidence_.find(win.path)]);
    co_return proposal;
  }

 private:
  Result<> read_log(accesslog::LogReader& log) {
    for (auto& path : log.paths_of(question_.won)) {
      if (!path.empty()) situation_.won.insert(std::move(path));
    }
    // What came after a rule's last period ended only shows that a directory is not cold.
    const auto& rules = question_.rules->rules;
    std::vector<Timestamp> ends(rules.size(), Timestamp::min());
    for (const auto& [index, ended] : situation_.due)
      ends[index] = rules::start_of_period(rules[index], evidence_.began(), ended);

    struct Known {
      std::optional<std::size_t> directory;
      Timestamp end = Timestamp::min();
    };
    std::unordered_map<NodeId, Known> directories;
    const auto meet = [&](NodeId node) -> Known {
      const auto path = log.paths_of({node}).front();
      if (path.empty()) return {};
      const auto index = evidence_.directory(path);
      nodes_[index] = node;
      const auto rule = evidence_.directories()[index].scored_by;
      return {index, rule ? ends[*rule] : Timestamp::min()};
    };
    const auto add = [&](NodeId node, const std::string& site, rules::Access access) {
      const auto [found, is_new] = directories.try_emplace(node);
      if (is_new) found->second = meet(node);
      const auto& [directory, end] = found->second;
      if (!directory) return;
      if (access.time >= end) return evidence_.touch(*directory, access.time);
      access.site = evidence_.site(site);
      evidence_.add(*directory, access);
    };
    read_by_directory(log, evidence_.horizon(situation_), add);
    return {};
  }

  Async<> describe_switch() {
    for (const auto& backend : parts_.backends) situation_.backends.push_back({backend.name, backend.site});
    CO_TRY(const auto junctions, co_await parts_.files.junctions());
    for (const auto& junction : junctions) situation_.junctions[junction.path] = junction.place.backend;
    for (const auto& move : parts_.mover.reports()) {
      if (move.state == MoveState::failed || move.state == MoveState::cancelled) continue;
      const auto* rule = rule_behind(move, *question_.rules);
      situation_.moves.push_back(
          {move.path, rule != nullptr ? rule->name : "", std::max(move.started, move.committed), move.bytes});
    }
    co_return Result<>();
  }

  Async<rules::Plan> decide() {
    return parts_.worker.run([this]() -> Result<rules::Plan> {
      evidence_.settle(situation_);
      return rules::decide(evidence_, situation_, question_.explain);
    });
  }

  Async<> ask_space(std::size_t backend) {
    auto& driver = *parts_.backends[backend].driver;
    const auto root = co_await driver.call(Caller::root(), op::GetRoot{});
    if (!root) co_return Result<>();
    const auto space = co_await driver.call(Caller::root(), op::GetSpace{*root});
    if (space && space->total > 0_B) situation_.backends[backend].space = {space->total, space->available};
    co_return Result<>();
  }

  Async<> survey(std::string path, bool needs_size) {
    CO_ENSURE(stopping_.check());
    auto& survey = situation_.surveys[path];
    if (needs_size && ++measured_ > limits::surveys_per_plan) {
      survey.obstacle = "this plan has measured as many directories as it may";
      co_return Result<>();
    }
    Result<TreeSize> size;
    if (needs_size)
      size = co_await parts_.mover.measure(path);
    else if (const auto place = co_await parts_.files.locate(path); !place)
      size = fail(place.error());

    if (size) {
      survey.size = *size;
      co_return co_await explorer_.find_anchored_below(path);
    }
    const bool is_gone = failed_with(size, Errc::not_found) || failed_with(size, Errc::not_directory);
    survey.obstacle = is_gone ? "it no longer exists" : "it cannot be looked at: " + size.error().message();
    co_return Result<>();
  }

  const Parts& parts_;
  const StopFlag& stopping_;
  Question question_;
  rules::Situation situation_;
  rules::Evidence evidence_;
  Explorer explorer_;
  std::unordered_map<std::size_t, NodeId> nodes_;  // By directory.
  std::size_t measured_ = 0;
};

}  // namespace

Async<Proposal> make_proposal(const Parts* parts, const StopFlag* stopping, Question question) {
  Planning planning(*parts, *stopping, std::move(question));
  co_return co_await planning.run();
}

std::string reason_for(const rules::PlannedMove& move) { return reason_prefix(move.rule) + move.reason; }

const config::Rule* rule_behind(const MoveReport& move, const config::Rules& rules) {
  const auto found = std::ranges::find_if(
      rules.rules, [&](const auto& rule) { return move.reason.starts_with(reason_prefix(rule.name)); });
  return found == rules.rules.end() ? nullptr : &*found;
}

}  // namespace nas::planner
