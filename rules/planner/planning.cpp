#include "rules/planner/planning.hpp"

#include <fmt/format.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/rules.hpp"
#include "rules/planner/explorer.hpp"
#include "rules/planner/site_questions.hpp"
#include "rules/schedule.hpp"

namespace nas::planner {
namespace {

using accesslog::NodeId;

std::string reason_prefix(std::string_view rule) { return fmt::format("rule {}: ", rule); }

// Makes one proposal. It reads the logs, decides, scans the directories that the decision asks about, and
// decides again until nothing more is needed.
class Planning {
 public:
  Planning(const Parts& parts, const StopFlag& stopping, Question question)
      : parts_(parts),
        stopping_(stopping),
        question_(std::move(question)),
        situation_{.now = parts.clock.now(), .due = question_.due},
        evidence_(*question_.rules, parts.logs.own().began().value_or(situation_.now)),
        explorer_(parts.files, stopping, evidence_) {}

  Async<Proposal> run() {
    CO_ENSURE(co_await (parts_.sites.is_cluster() ? gather_scores() : read_own_log()));
    CO_ENSURE(co_await describe_switch());
    CO_ENSURE(co_await explorer_.find_pinned());
    CO_ENSURE(co_await explorer_.find_cold(&situation_));

    CO_TRY(auto plan, co_await decide());
    if (!plan.to_survey.empty()) {
      CO_ENSURE(co_await for_each_index(parts_.backends.size(), parts_.backends.size(),
                                        [this](std::size_t index) { return ask_space(index); }));
    }
    while (true) {
      if (plan.to_survey.empty()) {
        CO_TRY(const bool fits, co_await check_shares(&plan));
        if (fits) break;
      }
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
  Async<> read_own_log() {
    return parts_.logs.read([this](accesslog::LogReader& log) {
      add_won(log.paths_of(question_.won));
      read_by_directory(log, evidence_.horizon(situation_),
                        [&](NodeId node, const std::string& site, const rules::Access& access) {
                          if (!directories_.contains(node)) meet(node, log.paths_of({node}).front());
                          add(node, site, access);
                        });
      return Result<>();
    });
  }

  Async<> gather_scores() {
    AskScores asked{.began = evidence_.began(), .since = evidence_.horizon(situation_), .won = question_.won};
    for (const auto& [index, ended] : situation_.due)
      asked.periods.insert(question_.rules->rules[index].period);
    CO_TRY(auto gathered, co_await parts_.sites.gather(parts_.sites.all(), std::move(asked)));
    if (const auto complete = gathered.check_complete(); !complete)
      co_return without_scores(complete.error());
    co_return co_await parts_.worker.run([&] {
      const auto scores = combine(std::move(gathered.replies));
      add_won(scores.won);
      for (const auto& [node, directory] : scores.directories) {
        meet(node, directory.path);
        for (const auto& access : directory.accesses) add(node, scores.sites.at(access.site), access);
      }
      return Result<>();
    });
  }

  void add_won(const std::vector<std::string>& paths) {
    situation_.won.insert(paths.begin(), paths.end());
    situation_.won.erase("");
  }

  void meet(NodeId node, const std::string& path) {
    auto& known = directories_[node];
    if (path.empty()) return;
    known.index = evidence_.directory(path);
    nodes_[*known.index] = node;
    const auto rule = evidence_.directories()[*known.index].scored_by;
    if (rule && situation_.due.contains(*rule))
      known.end =
          rules::start_of_period(question_.rules->rules[*rule], evidence_.began(), situation_.due.at(*rule));
  }

  // An access after the end of the rule's last period is not scored. It only shows that the directory is not
  // cold.
  void add(NodeId node, const std::string& site, rules::Access access) {
    const auto& [index, end] = directories_.at(node);
    if (!index) return;
    if (access.time >= end) return evidence_.touch(*index, access.time);
    access.site = evidence_.site(site);
    evidence_.add(*index, access);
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

  // Previews the moves to shares. If a share cannot hold a tree, this records that in the tree's scan and
  // returns false, so that the plan is made again.
  Async<bool> check_shares(const rules::Plan* plan) {
    bool fits = true;
    for (const auto& move : plan->moves) {
      const auto target = std::ranges::find(parts_.backends, move.to, &Parts::Backend::name);
      if (!target->is_share || !previewed_.emplace(move.path, move.to).second) continue;
      CO_ENSURE(stopping_.check());
      const auto preview = co_await parts_.mover.preview({move.path, move.to, "", move.leave_behind});
      if (!failed_with(preview, Errc::not_supported)) continue;
      situation_.surveys[move.path].unfit[move.to] = preview.error().message();
      fits = false;
    }
    co_return fits;
  }

  Async<> ask_space(std::size_t backend) {
    const auto& asked = parts_.backends[backend];
    const auto space = co_await parts_.sites.ask(asked.driver != nullptr ? parts_.sites.own() : asked.site,
                                                 AskSpace{asked.name});
    if (space && space->total > 0_B) situation_.backends[backend].space = *space;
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

  struct Known {
    std::optional<std::size_t> index;  // Its index in the statistics, if its path is known.
    Timestamp end = Timestamp::min();
  };

  Parts parts_;  // A copy, since a reload may change the backends.
  const StopFlag& stopping_;
  Question question_;
  rules::Situation situation_;
  rules::Evidence evidence_;
  Explorer explorer_;
  std::unordered_map<NodeId, Known> directories_;
  std::unordered_map<std::size_t, NodeId> nodes_;  // By the directory's index in the statistics.
  std::size_t measured_ = 0;
  // The paths and targets that have been previewed.
  std::set<std::pair<std::string, std::string>> previewed_;
};

}  // namespace

Async<Proposal> make_proposal(const Parts* parts, const StopFlag* stopping, Question question) {
  Planning planning(*parts, *stopping, std::move(question));
  co_return co_await planning.run();
}

tl::unexpected<Error> without_scores(const Error& missing) {
  return fail(missing, "nothing is decided while a site's scores are missing");
}

std::string reason_for(const rules::PlannedMove& move) { return reason_prefix(move.rule) + move.reason; }

const config::Rule* rule_behind(const MoveReport& move, const config::Rules& rules) {
  const auto found = std::ranges::find_if(
      rules.rules, [&](const auto& rule) { return move.reason.starts_with(reason_prefix(rule.name)); });
  return found == rules.rules.end() ? nullptr : &*found;
}

}  // namespace nas::planner
