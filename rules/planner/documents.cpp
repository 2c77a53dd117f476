#include "rules/planner/documents.hpp"

#include <numeric>

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include "config/quantities.hpp"
#include "nas_switch/cluster/site_methods.hpp"
#include "nas_switch/fs/paths.hpp"
#include "rules/times.hpp"

namespace nas::planner {
namespace {

using config::format_duration;
using config::Policy;

template <class Items, class Project = std::identity>
json::array list_of(const Items& items, Project project = {}) {
  json::array list;
  for (const auto& item : items) list.emplace_back(std::invoke(project, item));
  return list;
}

void add_limits(const config::MoveLimits& limits, json::object& rule) {
  if (limits.min_size) rule["min_size"] = limits.min_size->count();
  if (limits.max_size) rule["max_size"] = limits.max_size->count();
  if (limits.max_files) rule["max_files"] = *limits.max_files;
  if (limits.cooldown > Duration::zero()) rule["cooldown"] = format_duration(limits.cooldown);
  if (!limits.windows.empty()) rule["windows"] = list_of(limits.windows, &config::Window::text);
  if (limits.budget) rule["budget"] = limits.budget->count();
  if (limits.max_fill) rule["max_fill"] = *limits.max_fill;
  if (!limits.backends.empty()) rule["backends"] = list_of(limits.backends);
}

json::object describe_preforward(const config::Preforward& settings) {
  const std::chrono::hh_mm_ss time(settings.send_at);
  json::object out{{"method", settings.method()},
                   {"gap", format_duration(settings.gap)},
                   {"key_share", settings.key_share},
                   {"overlap", settings.overlap},
                   {"look_back", format_duration(settings.look_back)},
                   {"recent", format_duration(settings.recent)},
                   {"send_at", fmt::format("{:02}:{:02}", time.hours().count(), time.minutes().count())},
                   {"cache_share", settings.cache_share}};
  if (settings.max_file_size) out["max_file_size"] = settings.max_file_size->count();
  return out;
}

json::object describe_rule(const config::Rule& rule) {
  json::object out{{"name", rule.name},
                   {"paths", list_of(rule.paths, &config::PathPattern::text)},
                   {"exclude", list_of(rule.exclude, &config::PathPattern::text)},
                   {"mode", name_of(rule.mode)},
                   {"period", format_duration(rule.period)}};
  if (rule.policy == Policy::pin)
    out["pin"] = rule.pin.site + rule.pin.backend;
  else
    out["policy"] = name_of(rule.policy);
  if (rule.policy == Policy::classic || rule.policy == Policy::adaptive)
    out["weights"] = {{"read", rule.weights.read}, {"write", rule.weights.write}};
  if (rule.policy == Policy::classic) {
    out["history"] = list_of(rule.classic.history);
    out["threshold"] = rule.classic.threshold;
    out["share"] = rule.classic.share;
  } else if (rule.policy == Policy::adaptive) {
    out["horizon"] = rule.adaptive.horizon;
    out["margin"] = rule.adaptive.margin;
    out["move_cost"] = rule.adaptive.move_cost.count();
  }
  if (rule.cold) out["cold"] = {{"after", format_duration(rule.cold->after)}, {"to", rule.cold->to}};
  if (rule.preforward) out["preforward"] = describe_preforward(*rule.preforward);
  add_limits(rule.limits, out);
  return out;
}

json::object describe_decision(const rules::Decision& decision) {
  return {{"path", decision.path},
          {"rule", decision.rule},
          {"from", decision.from},
          {"scores", json::object(decision.scores.begin(), decision.scores.end())},
          {"reason", decision.reason}};
}

void add_attempt(const Attempt& attempt, json::object& move) {
  if (!attempt.report) {
    move["state"] = attempt.refusal.empty() ? "waiting" : "failed";
    move["message"] = attempt.refusal.empty()
                          ? "its rule's window is closed, or the rules or the planner have changed"
                          : attempt.refusal;
    return;
  }
  move["id"] = raw(attempt.report->id);
  move["state"] = name_of(attempt.report->state);
  move["message"] = attempt.report->message;
  move["files"] = attempt.report->files;
  move["bytes"] = attempt.report->bytes.count();
}

void add_unmoved(const std::vector<rules::UnmovedDirectory>& unmoved, std::string_view path, std::size_t most,
                 json::object& out) {
  std::vector<std::tuple<bool, bool, double, std::size_t>> ranked;
  for (std::size_t index = 0; index < unmoved.size(); ++index) {
    const auto& entry = unmoved[index];
    if (!is_within(entry.path, path)) continue;
    const double score = std::accumulate(entry.scores.begin(), entry.scores.end(), 0.0,
                                         [](double sum, const auto& site) { return sum + site.second; });
    ranked.emplace_back(path == "/" || entry.path != path, !entry.held_back, -score, index);
  }
  std::ranges::sort(ranked);
  out["stays_not_listed"] = ranked.size() - std::min(most, ranked.size());
  ranked.resize(std::min(most, ranked.size()));
  out["stays"] = list_of(ranked, [&](const auto& rank) {
    const auto& entry = unmoved[std::get<std::size_t>(rank)];
    auto described = describe_decision(entry);
    described["held_back"] = entry.held_back;
    return described;
  });
}

Async<json::value> plan_here(Planner* planner, json::object arguments) {
  CO_TRY(const auto proposal,
         co_await (arguments.at("apply").as_bool() ? planner->apply() : planner->plan()));
  auto answer = describe(proposal, text_at(arguments, "path"), count_at(arguments, "most"));
  if (!planner->rules_error().empty()) answer["rules_error"] = planner->rules_error();
  co_return Result<json::value>(tl::in_place, std::move(answer));
}

// The request goes to the elected planner, whose rules are the ones in force. If there is none, or a link is
// down, this switch answers by its own rules.
Async<json::value> answer_plan(Planner* planner, json::object arguments) {
  auto& sites = planner->sites();
  const auto site = sites.planner().value_or(sites.own());
  if (site == sites.own() || !sites.check_links()) return plan_here(planner, std::move(arguments));
  return call_at(&sites, site, "plan.here", std::move(arguments));
}

Async<json::value> answer_flush(Sites* sites, accesslog::AccessLog* log) {
  co_await log->flush();
  const auto health = log->health();
  json::object answer{{"waiting", health.waiting}, {"trouble", health.last_error}};
  if (sites->is_cluster()) answer["sites"] = list_of(sites->all());
  co_return Result<json::value>(tl::in_place, std::move(answer));
}

// Passes a command's call for a page of the log on to a site. The call and the page stay in the encoding that
// is used between sites.
Async<json::value> answer_page(Sites* sites, json::object arguments) {
  CO_TRY(auto question, peer::decode<AskRecords>(Slice(text_at(arguments, "question"))));
  CO_TRY(const auto page, co_await sites->ask(text_at(arguments, "site"), std::move(question)));
  co_return Result<json::value>(tl::in_place, json::string(peer::encode(page)));
}

}  // namespace

json::object describe(const config::Rules& rules) {
  return {{"mode", name_of(rules.mode)},
          {"time_zone", rules.time_zone.name()},
          {"rules", list_of(rules.rules, describe_rule)}};
}

json::object describe(const rules::PlannedMove& move) {
  auto out = describe_decision(move);
  out["to"] = move.to;
  out["leave_behind"] = list_of(move.leave_behind);
  if (move.bytes) out["bytes"] = move.bytes->count();
  return out;
}

json::object describe(const Proposal& proposal, std::string_view path, std::size_t most) {
  json::array moves;
  for (std::size_t index = 0; index < proposal.plan.moves.size(); ++index) {
    const auto& move = proposal.plan.moves[index];
    if (!is_within(move.path, path) && !is_within(path, move.path)) continue;
    auto described = describe(move);
    if (move.not_before > proposal.time) described["not_before"] = rules::format_time(move.not_before);
    if (index < proposal.attempts.size()) add_attempt(proposal.attempts[index], described);
    moves.push_back(std::move(described));
  }
  json::object out{{"time", rules::format_time(std::chrono::floor<std::chrono::seconds>(proposal.time))}};
  out["moves"] = std::move(moves);
  add_unmoved(proposal.plan.unmoved, path, most, out);
  return out;
}

json::object describe_status(const Planner& planner, json::array& problems) {
  if (!planner.rules_error().empty())
    problems.emplace_back(planner.rules_error() + "; the last good rules stay in force");
  if (!planner.last_error().empty()) problems.emplace_back("the rules cannot plan: " + planner.last_error());
  const auto summary = [&](const config::Rule& rule) {
    json::object out{{"name", rule.name}, {"policy", name_of(rule.policy)}, {"mode", name_of(rule.mode)}};
    if (const auto end = planner.end_of_period(rule))
      out["period_ends"] = rules::format_time(std::chrono::ceil<std::chrono::seconds>(*end));
    return out;
  };
  json::object status{{"in_force", list_of(planner.rules().rules, summary)}};
  if (!planner.rules_error().empty()) status["error"] = planner.rules_error();
  if (planner.sites().is_cluster())
    status["digest"] = fmt::format("{:016x}", hash_bytes(json::serialize(describe(planner.rules()))));
  return status;
}

ControlMethods planner_methods(Planner& planner, accesslog::AccessLog& log) {
  return {{"plan", std::bind_front(answer_plan, &planner)},
          {"plan.here", std::bind_front(plan_here, &planner)},
          {"log.page", std::bind_front(answer_page, &planner.sites())},
          {"flush_log", [&](const json::object&) { return answer_flush(&planner.sites(), &log); }}};
}

}  // namespace nas::planner
