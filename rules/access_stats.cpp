#include "rules/access_stats.hpp"

#include <algorithm>

#include "rules/schedule.hpp"

namespace nas::rules {
namespace {

bool any_matches(const std::vector<config::PathPattern>& patterns, std::string_view path) {
  return std::ranges::any_of(patterns, [&](const auto& pattern) { return pattern.matches(path); });
}

}  // namespace

AccessStats::AccessStats(const config::Rules& rules, Timestamp began) : rules_(&rules), began_(began) {
  append("/", 0);
}

std::size_t AccessStats::site(const std::string& name) {
  const auto index = static_cast<std::size_t>(std::ranges::find(sites_, name) - sites_.begin());
  if (index == sites_.size()) sites_.push_back(name);
  return index;
}

std::optional<std::size_t> AccessStats::find(std::string_view path) const {
  const auto known = by_path_.find(path);
  return known == by_path_.end() ? std::nullopt : std::optional(known->second);
}

std::size_t AccessStats::directory(std::string_view path) {
  if (const auto known = find(path)) return *known;
  std::size_t at = 0;
  for (std::size_t end = 0; end != std::string_view::npos;) {
    end = path.find('/', end + 1);
    const auto known = find(path.substr(0, end));
    at = known ? *known : append(path.substr(0, end), at);
  }
  return at;
}

std::size_t AccessStats::append(std::string_view path, std::size_t parent) {
  const auto index = directories_.size();
  auto& made = directories_.emplace_back(Directory{.path = std::string(path), .parent = parent});
  auto& above = directories_[parent];
  if (index != parent) above.children.push_back(index);
  by_path_.emplace(made.path, index);

  made.excluded_by = above.excluded_by;
  for (std::size_t number = 0; number < rules_->rules.size(); ++number) {
    const auto& rule = rules_->rules[number];
    if (std::ranges::count(made.excluded_by, number) > 0) continue;
    if (any_matches(rule.exclude, path)) {
      made.excluded_by.push_back(number);
      made.is_anchored |= !made.rule;
    } else if (!made.rule && any_matches(rule.paths, path)) {
      made.rule = number;
    }
  }
  made.is_anchored |= made.rule && made.rule < above.scored_by;
  made.scored_by = made.rule || made.is_anchored ? made.rule : above.scored_by;
  return index;
}

void AccessStats::touch(std::size_t directory, Timestamp time) {
  auto& last_used = directories_[directory].last_used;
  last_used = std::max(last_used, time);
}

void AccessStats::add(std::size_t directory, const Access& access) {
  touch(directory, access.time);
  auto& used = directories_[directory];
  if (!used.scored_by) return;
  const auto& rule = rules_->rules[*used.scored_by];
  advance(used, period_at(rule, began_, access.time));

  const auto count = static_cast<double>(access.count);
  const double weight =
      access.operation == accesslog::Operation::read ? rule.weights.read : rule.weights.write;
  if (weight == 0) return;
  add_at_site(used.open.raw_scores, access.site, count * weight);
  used.open.accesses += count;
  used.open.traffic += count + in_round_trips(access.bytes);
}

void AccessStats::advance(Directory& directory, std::int64_t period) const {
  if (period <= directory.open.number) return;
  const auto& rule = rules_->rules[*directory.scored_by];
  auto ended = std::exchange(directory.open, {.number = period});
  const auto idle = period - ended.number - 1;
  if (rule.policy == config::Policy::classic)
    directory.history.end_period(std::move(ended.raw_scores), idle, rule.classic);
  else if (rule.policy == config::Policy::adaptive)
    directory.forecast.end_period(ended.raw_scores, ended.accesses, ended.traffic, idle);
}

void AccessStats::advance_to(const SystemState& system_state) {
  for (const auto& backend : system_state.backends) site(backend.site);
  for (const auto& [path, backend] : system_state.junctions) directory(path);
  for (const auto& path : system_state.won) directory(path);
  for (auto& directory : directories_) {
    if (directory.scored_by && system_state.due.contains(*directory.scored_by))
      advance(directory, system_state.due.at(*directory.scored_by));
  }
}

Timestamp AccessStats::horizon(const SystemState& system_state) const {
  auto earliest = system_state.now;
  for (const auto& [index, ended] : system_state.due) {
    const auto& rule = rules_->rules[index];
    if (rule.cold) earliest = std::min(earliest, system_state.now - rule.cold->after);
    if (rule.policy != config::Policy::classic && rule.policy != config::Policy::adaptive) continue;
    const auto periods = rule.policy == config::Policy::classic ? std::ssize(rule.classic.history) + 1
                                                                : Forecast::periods_remembered;
    if (ended <= periods) return Timestamp::min();
    earliest = std::min(earliest, start_of_period(rule, began_, ended - periods));
  }
  return earliest;
}

std::vector<Timestamp> AccessStats::last_uses() const {
  std::vector<Timestamp> last(directories_.size(), began_);
  for (auto index = directories_.size(); index-- > 0;) {
    const auto& directory = directories_[index];
    last[index] = std::max(last[index], directory.last_used);
    last[directory.parent] = std::max(last[directory.parent], last[index]);
  }
  return last;
}

}  // namespace nas::rules
