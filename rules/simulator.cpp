#include "rules/simulator.hpp"

#include <algorithm>

#include "rules/decide.hpp"
#include "rules/schedule.hpp"
#include "rules/simulated_tree.hpp"

namespace nas::rules {
namespace {

using accesslog::Operation;

// One run of simulate. It serves the trace's accesses in order, and runs the rules at the end of each period.
class Replay {
 public:
  Replay(const Trace& trace, const config::Rules& rules, std::vector<BackendState> backends,
         const std::string& home)
      : trace_(trace),
        rules_(rules),
        began_(trace.entries.front().time),
        system_state_{.backends = std::move(backends), .junctions = {{"/", home}}},
        stats_(rules, began_),
        ended_(rules.rules.size()),
        home_site_(site_of(home)) {}

  Simulation run() && {
    for (const auto& entry : trace_.entries) {
      run_until(entry.time);
      if (entry.operation == Operation::rename) {
        stats_are_stale_ |= tree_.rename(trace_.paths[entry.path], trace_.paths[entry.to]);
      } else {
        serve(entry);
      }
    }
    return std::move(result_);
  }

 private:
  const std::string& site_of(const std::string& backend) const {
    return std::ranges::find(system_state_.backends, backend, &BackendState::name)->site;
  }

  void serve(const Trace::Entry& entry) {
    const auto& path = trace_.paths[entry.path];
    const auto& site = trace_.sites[entry.site];
    // The live switch finds a pinned directory without waiting for a period to end.
    const auto known = stats_.directories().size();
    served_.emplace_back(&entry, tree_.use(path, entry.size));
    const auto rule = stats_.directories()[learn(served_.back())].rule;
    if (stats_.directories().size() > known && rule && rules_.rules[*rule].policy == config::Policy::pin)
      run_round(entry.time, {});

    result_.accesses += entry.count;
    if (site == site_of(tree_.backend_of(parent_path(path)))) result_.local += entry.count;
    if (site == home_site_) result_.local_if_never_moved += entry.count;
    idle_rounds_ = 0;
  }

  // An access, and the number of its file in the tree.
  using Served = std::pair<const Trace::Entry*, std::size_t>;

  std::size_t learn(const Served& served) {
    const auto& [entry, file] = served;
    const auto directory = stats_.directory(parent_path(tree_.path_of(file)));
    stats_.add(directory, {entry->time, stats_.site(trace_.sites[entry->site]), entry->operation,
                           entry->count, entry->bytes});
    return directory;
  }

  void run_until(Timestamp time) {
    while (true) {
      auto next = Timestamp::max();
      for (std::size_t index = 0; index < ended_.size(); ++index) next = std::min(next, next_end(index));
      carry_out_until(std::min(next, time));
      if (next > time) return;
      DueRules due;
      for (std::size_t index = 0; index < ended_.size(); ++index) {
        if (next_end(index) == next) due[index] = ++ended_[index];
      }
      run_round(next, std::move(due));
      if (++idle_rounds_ > max_idle_rounds) skip_to(time);
    }
  }

  Timestamp next_end(std::size_t rule) const {
    return start_of_period(rules_.rules[rule], began_, ended_[rule] + 1);
  }

  // With short periods, a long gap in the trace could take very many rounds. After this many without an
  // access, the replay skips to each rule's last period in the gap.
  static constexpr int max_idle_rounds = 100;
  void skip_to(Timestamp time) {
    for (std::size_t index = 0; index < ended_.size(); ++index)
      ended_[index] = std::max(ended_[index], period_at(rules_.rules[index], began_, time) - 1);
  }

  void run_round(Timestamp now, DueRules due) {
    // As the live switch does, count each file towards the directory that it is in now.
    if (std::exchange(stats_are_stale_, false)) {
      stats_ = AccessStats(rules_, began_);
      for (const auto& served : served_) learn(served);
    }
    system_state_.now = now;
    system_state_.due = std::move(due);
    system_state_.scans.clear();
    stats_.advance_to(system_state_);
    auto plan = decide(stats_, system_state_, Explain::moves);
    while (!plan.to_scan.empty()) {
      for (const auto& [path, needs_size] : plan.to_scan) system_state_.scans[path] = {tree_.measure(path)};
      plan = decide(stats_, system_state_, Explain::moves);
    }

    for (const auto& won_directory : plan.won) system_state_.won.insert(won_directory.path);
    std::erase_if(waiting_, [&](const auto& old) {
      return system_state_.due.contains(old.rule_index) ||
             rules_.rules[old.rule_index].policy == config::Policy::pin;
    });
    waiting_.insert(waiting_.end(), plan.moves.begin(), plan.moves.end());
    carry_out_until(now);
  }

  void carry_out_until(Timestamp time) {
    const auto is_ready = [&](const PlannedMove& move) { return move.not_before <= time; };
    for (auto& move : waiting_) {
      if (!is_ready(move)) continue;
      move.bytes = tree_.move(move, move.not_before);
      result_.bytes_moved += *move.bytes;
      result_.moves.push_back(move);
    }
    std::erase_if(waiting_, is_ready);
  }

  const Trace& trace_;
  const config::Rules& rules_;
  Timestamp began_;
  SystemState system_state_;
  SimulatedTree tree_{system_state_};
  AccessStats stats_;
  bool stats_are_stale_ = false;
  std::vector<Served> served_;
  std::vector<std::int64_t> ended_;   // The number of periods that have ended, by rule.
  std::vector<PlannedMove> waiting_;  // The moves that wait for their rule's window.
  int idle_rounds_ = 0;
  std::string home_site_;
  Simulation result_;
};

// Uses the period of the first rule that has a classic or an adaptive policy.
std::uint64_t local_with_hindsight(const Trace& trace, const config::Rules& rules) {
  const auto found = std::ranges::find_if(rules.rules, [](const auto& rule) {
    return rule.policy == config::Policy::classic || rule.policy == config::Policy::adaptive;
  });
  const auto rule = found == rules.rules.end() ? config::Rule() : *found;

  std::uint64_t local = 0;
  std::unordered_map<std::string_view, std::map<std::uint32_t, std::uint64_t>> counts;
  std::unordered_map<std::string_view, std::uint64_t> most;
  std::int64_t period = 0;
  for (const auto& entry : trace.entries) {
    if (entry.operation == Operation::rename) continue;
    const auto now = period_at(rule, trace.entries.front().time, entry.time);
    if (std::exchange(period, now) != now) {
      counts.clear();
      most.clear();
    }
    const auto directory = parent_path(trace.paths[entry.path]);
    const auto count = counts[directory][entry.site] += entry.count;
    if (auto& best = most[directory]; count > best) local += count - std::exchange(best, count);
  }
  return local;
}

}  // namespace

std::vector<BackendState> assume_backends(const Trace& trace, config::Rules& rules, const std::string& home) {
  std::vector<BackendState> backends;
  const auto assume = [&](const std::string& name, const std::string& site) {
    if (std::ranges::count(backends, name, &BackendState::name) == 0) backends.push_back({name, site});
  };
  assume(home, home);
  for (const auto& site : trace.sites.all()) assume(site, site);
  for (auto& rule : rules.rules) {
    rule.limits.backends.clear();
    if (rule.cold) assume(rule.cold->to, home);
    if (rule.policy != config::Policy::pin) continue;
    if (const auto known = config::find_word(rule.pin.site, trace.sites.all()))
      rule.pin.site = trace.sites.all()[*known];
    assume(rule.pin.site, rule.pin.site);
  }
  return backends;
}

Simulation simulate(const Trace& trace, const config::Rules& rules, std::vector<BackendState> backends,
                    const std::string& home) {
  if (trace.entries.empty()) return {};
  for (auto& backend : backends) backend.space = {Bytes::max(), Bytes::max()};
  auto result = Replay(trace, rules, std::move(backends), home).run();
  result.local_with_hindsight = local_with_hindsight(trace, rules);
  return result;
}

}  // namespace nas::rules
