#include "rules/planner/proposal.hpp"

#include <fmt/format.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/rules.hpp"
#include "rules/planner/directory_finder.hpp"
#include "rules/planner/site_questions.hpp"
#include "rules/schedule.hpp"

namespace nas::planner {
namespace {

using accesslog::NodeId;

std::string reason_prefix(std::string_view rule) { return fmt::format("rule {}: ", rule); }

// Makes one proposal. It reads the logs, decides, scans the directories that the decision asks about, and
// decides again until nothing more is needed.
class ProposalBuilder {
 public:
  ProposalBuilder(const PlannerContext& context, const StopFlag& stopping, PlanRequest request)
      : context_(context),
        stopping_(stopping),
        request_(std::move(request)),
        system_state_{.now = context.clock.now(), .due = request_.due},
        stats_(*request_.rules, context.logs.own().began().value_or(system_state_.now)),
        finder_(context.files, stopping, stats_) {}

  Async<Proposal> run() {
    CO_ENSURE(co_await (context_.sites.is_cluster() ? gather_scores() : read_own_log()));
    CO_ENSURE(co_await describe_switch());
    CO_ENSURE(co_await finder_.find_pinned());
    CO_ENSURE(co_await finder_.find_cold(&system_state_));

    CO_TRY(auto plan, co_await decide());
    if (!plan.to_scan.empty()) {
      CO_ENSURE(co_await for_each_index(context_.backends.size(), context_.backends.size(),
                                        [this](std::size_t index) { return ask_space(index); }));
    }
    while (true) {
      if (plan.to_scan.empty()) {
        CO_TRY(const bool fits, co_await check_shares(&plan));
        if (fits) break;
      }
      const std::vector<std::pair<std::string, bool>> wanted(plan.to_scan.begin(), plan.to_scan.end());
      plan = {};
      CO_ENSURE(co_await for_each_index(wanted.size(), limits::scans_in_flight, [&](std::size_t index) {
        return scan(wanted[index].first, wanted[index].second);
      }));
      CO_TRY(plan, co_await decide());
    }

    Proposal proposal{.time = system_state_.now, .rules = request_.rules, .plan = std::move(plan)};
    for (const auto& won_directory : proposal.plan.won)
      proposal.won.push_back(nodes_[*stats_.find(won_directory.path)]);
    co_return proposal;
  }

 private:
  Async<> read_own_log() {
    return context_.logs.read([this](accesslog::LogReader& log) {
      add_won(log.paths_of(request_.won));
      read_by_directory(log, stats_.horizon(system_state_),
                        [&](NodeId node, const std::string& site, const rules::Access& access) {
                          if (!directories_.contains(node))
                            register_directory(node, log.paths_of({node}).front());
                          add(node, site, access);
                        });
      return Result<>();
    });
  }

  Async<> gather_scores() {
    AskScores asked{.began = stats_.began(), .since = stats_.horizon(system_state_), .won = request_.won};
    for (const auto& [index, ended] : system_state_.due)
      asked.periods.insert(request_.rules->rules[index].period);
    CO_TRY(auto gathered, co_await context_.sites.gather(context_.sites.all(), std::move(asked)));
    if (const auto complete = gathered.check_complete(); !complete)
      co_return without_scores(complete.error());
    co_return co_await context_.worker.run([&] {
      const auto scores = combine(std::move(gathered.replies));
      add_won(scores.won);
      for (const auto& [node, directory] : scores.directories) {
        register_directory(node, directory.path);
        for (const auto& access : directory.accesses) add(node, scores.sites.at(access.site), access);
      }
      return Result<>();
    });
  }

  void add_won(const std::vector<std::string>& paths) {
    system_state_.won.insert(paths.begin(), paths.end());
    system_state_.won.erase("");
  }

  void register_directory(NodeId node, const std::string& path) {
    auto& known = directories_[node];
    if (path.empty()) return;
    known.index = stats_.directory(path);
    nodes_[*known.index] = node;
    const auto rule = stats_.directories()[*known.index].scored_by;
    if (rule && system_state_.due.contains(*rule))
      known.end =
          rules::start_of_period(request_.rules->rules[*rule], stats_.began(), system_state_.due.at(*rule));
  }

  // An access after the end of the rule's last period is not scored. It only shows that the directory is not
  // cold.
  void add(NodeId node, const std::string& site, rules::Access access) {
    const auto& [index, end] = directories_.at(node);
    if (!index) return;
    if (access.time >= end) return stats_.touch(*index, access.time);
    access.site = stats_.site(site);
    stats_.add(*index, access);
  }

  Async<> describe_switch() {
    for (const auto& backend : context_.backends)
      system_state_.backends.push_back({backend.name, backend.site});
    CO_TRY(const auto junctions, co_await context_.files.junctions());
    for (const auto& junction : junctions) system_state_.junctions[junction.path] = junction.place.backend;
    for (const auto& move : context_.mover.reports()) {
      if (move.state == MoveState::failed || move.state == MoveState::cancelled) continue;
      const auto* rule = rule_behind(move, *request_.rules);
      system_state_.moves.push_back(
          {move.path, rule != nullptr ? rule->name : "", std::max(move.started, move.committed), move.bytes});
    }
    co_return Result<>();
  }

  Async<rules::Plan> decide() {
    return context_.worker.run([this]() -> Result<rules::Plan> {
      stats_.advance_to(system_state_);
      return rules::decide(stats_, system_state_, request_.explain);
    });
  }

  // Previews the moves to shares. If a share cannot hold a tree, this records that in the tree's scan and
  // returns false, so that the plan is made again.
  Async<bool> check_shares(const rules::Plan* plan) {
    bool fits = true;
    for (const auto& move : plan->moves) {
      const auto target = std::ranges::find(context_.backends, move.to, &PlannerContext::Backend::name);
      if (!target->is_share || !previewed_.emplace(move.path, move.to).second) continue;
      CO_ENSURE(stopping_.check());
      const auto preview = co_await context_.mover.preview({move.path, move.to, "", move.leave_behind});
      if (!failed_with(preview, Errc::not_supported)) continue;
      system_state_.scans[move.path].unfit[move.to] = preview.error().message();
      fits = false;
    }
    co_return fits;
  }

  Async<> ask_space(std::size_t backend) {
    const auto& asked = context_.backends[backend];
    const auto space = co_await context_.sites.ask(
        asked.driver != nullptr ? context_.sites.own() : asked.site, AskSpace{asked.name});
    if (space && space->total > 0_B) system_state_.backends[backend].space = *space;
    co_return Result<>();
  }

  Async<> scan(std::string path, bool needs_size) {
    CO_ENSURE(stopping_.check());
    auto& scan = system_state_.scans[path];
    if (needs_size && ++measured_ > limits::scans_per_plan) {
      scan.obstacle = "this plan has measured as many directories as it may";
      co_return Result<>();
    }
    Result<TreeSize> size;
    if (needs_size)
      size = co_await context_.mover.measure(path);
    else if (const auto place = co_await context_.files.locate(path); !place)
      size = fail(place.error());

    if (size) {
      scan.size = *size;
      co_return co_await finder_.find_anchored_below(path);
    }
    const bool is_gone = failed_with(size, Errc::not_found) || failed_with(size, Errc::not_directory);
    scan.obstacle = is_gone ? "it no longer exists" : "it cannot be looked at: " + size.error().message();
    co_return Result<>();
  }

  struct Known {
    std::optional<std::size_t> index;  // Its index in the statistics, if its path is known.
    Timestamp end = Timestamp::min();
  };

  PlannerContext context_;  // A copy, since a reload may change the backends.
  const StopFlag& stopping_;
  PlanRequest request_;
  rules::SystemState system_state_;
  rules::AccessStats stats_;
  DirectoryFinder finder_;
  std::unordered_map<NodeId, Known> directories_;
  std::unordered_map<std::size_t, NodeId> nodes_;  // By the directory's index in the statistics.
  std::size_t measured_ = 0;
  // The paths and targets that have been previewed.
  std::set<std::pair<std::string, std::string>> previewed_;
};

}  // namespace

Async<Proposal> make_proposal(const PlannerContext* context, const StopFlag* stopping, PlanRequest request) {
  ProposalBuilder builder(*context, *stopping, std::move(request));
  co_return co_await builder.run();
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
