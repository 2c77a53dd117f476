#include "rules/policy_evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "config/quantities.hpp"
#include "nas_switch/base/text.hpp"

namespace nas::rules {
namespace {

using config::Policy;

std::string as_size(double round_trips) {
  constexpr double largest = 1e19;
  const double bytes = std::clamp(round_trips * static_cast<double>(round_trip.count()), 0.0, largest);
  return format_size(Bytes(static_cast<std::uint64_t>(bytes)));
}

std::size_t leader_of(const BySite& values) {
  return static_cast<std::size_t>(std::ranges::max_element(values) - values.begin());
}

}  // namespace

// Returns the directory's rule if it is due and has this policy, or else null. It is null for a cold
// directory too.
const config::Rule* PolicyEvaluator::rule_with(std::size_t directory, Policy policy) const {
  const auto* rule = layout_.deciding_rule(directory);
  return rule != nullptr && rule->policy == policy && !layout_[directory].is_cold ? rule : nullptr;
}

BySite PolicyEvaluator::scores_by_index(std::size_t directory) const {
  if (const auto* rule = rule_with(directory, Policy::classic))
    return layout_.stats.directories()[directory].history.scores(rule->classic);
  return rule_with(directory, Policy::adaptive) != nullptr ? adaptive_.tree_traffic(directory) : BySite();
}

DesiredPlacement PolicyEvaluator::of(std::size_t directory, const BackendState* parent) const {
  const auto& facts = layout_[directory];
  if (facts.backend == nullptr) return {};
  if (const auto* rule = rule_with(directory, Policy::pin)) {
    return {.site = rule->pin.site,
            .backend = layout_.find_backend(rule->pin.backend),
            .urgency = std::numeric_limits<double>::infinity()};
  }
  if (directory == 0) return {};
  if (facts.is_cold) return {.backend = layout_.find_backend(layout_.deciding_rule(directory)->cold->to)};
  if (rule_with(directory, Policy::adaptive) != nullptr) return adaptive_choice(directory, parent);
  if (const auto* rule = rule_with(directory, Policy::classic)) {
    const auto scores = scores_by_index(directory);
    if (const auto winner = pick_winner(scores, layout_.stats.sites(), rule->classic).winner) {
      return {.site = layout_.stats.sites()[*winner],
              .is_win = true,
              .urgency = scores[*winner] - at_site(scores, adaptive_.place_of(facts.backend))};
    }
  }
  return {};
}

DesiredPlacement PolicyEvaluator::adaptive_choice(std::size_t directory, const BackendState* parent) const {
  const auto& facts = layout_[directory];
  const auto present = adaptive_.place_of(facts.backend);
  const auto above = adaptive_.place_of(parent);
  const auto best = adaptive_.choice(directory, above);
  if (best == above && !facts.is_junction && !layout_.stats.directories()[directory].is_anchored) return {};
  if (best == present) return {.backend = facts.backend};
  const auto& traffic = adaptive_.tree_traffic(directory);
  return {.site = layout_.stats.sites()[best], .urgency = at_site(traffic, best) - at_site(traffic, present)};
}

bool PolicyEvaluator::is_met(std::size_t directory, const DesiredPlacement& desired,
                             const BackendState& backend) const {
  if (desired.backend != nullptr) return desired.backend == &backend;
  if (desired.site.empty()) return true;
  return desired.site == backend.site &&
         (!layout_.is_archive(backend) || rule_with(directory, Policy::pin) != nullptr);
}

std::map<std::string, double> PolicyEvaluator::scores(std::size_t directory) const {
  const auto by_index = scores_by_index(directory);
  std::map<std::string, double> scores;
  for (std::size_t site = 0; site < by_index.size(); ++site) {
    if (const double rounded = std::round(by_index[site] * 1000) / 1000; rounded > 0)
      scores[layout_.stats.sites()[site]] = rounded;
  }
  return scores;
}

std::string PolicyEvaluator::explain(std::size_t directory) const {
  const auto& known = layout_.stats.directories()[directory];
  const auto* rule = layout_.deciding_rule(directory);
  if (!known.rule && !known.excluded_by.empty())
    return fmt::format("rule {} excludes it", layout_.stats.rules().rules[known.excluded_by[0]].name);
  if (!known.rule) return "no rule matches it";
  if (rule == nullptr) return "its rule's period has not ended";
  if (layout_[directory].backend == nullptr) return "it is on no backend";
  if (rule->policy == Policy::pin)
    return fmt::format("it is pinned to {}{}", rule->pin.site, rule->pin.backend);
  if (directory == 0) return "no site can win the root";
  if (layout_[directory].is_cold)
    return fmt::format("nothing in it has been used for {}", config::format_duration(rule->cold->after));
  if (rule->policy == Policy::none)
    return rule->cold ? "it has not been idle for long enough to be cold" : "its rule has no policy";

  const auto scores = scores_by_index(directory);
  const auto& sites = layout_.stats.sites();
  if (rule->policy == Policy::classic) return pick_winner(scores, sites, rule->classic).reason;
  const double sum = std::accumulate(scores.begin(), scores.end(), 0.0);
  if (sum == 0) return "no site has used it";
  const auto leader = leader_of(scores);
  return fmt::format("{} is expected to cause {:.0f}% of its traffic", sites[leader],
                     100 * scores[leader] / sum);
}

std::string PolicyEvaluator::explain_move(const std::vector<std::size_t>& carried, const BackendState& target,
                                          std::optional<Bytes> bytes) const {
  const auto* rule = rule_with(carried.front(), Policy::adaptive);
  if (rule == nullptr) return {};
  const auto from = adaptive_.place_of(layout_[carried.front()].backend);
  const auto to = adaptive_.place_of(&target);
  double saving = 0;
  for (const auto directory : carried)
    saving += at_site(adaptive_.own_traffic(directory), to) - at_site(adaptive_.own_traffic(directory), from);
  return fmt::format("; moving it to {} copies {} and should save {} of remote traffic", target.site,
                     format_size(bytes.value_or(0_B)), as_size(saving));
}

std::string PolicyEvaluator::explain_no_move(std::size_t directory) const {
  const auto* rule = rule_with(directory, Policy::adaptive);
  const auto& facts = layout_[directory];
  if (rule == nullptr || directory == 0 || facts.backend == nullptr) return {};
  const auto& traffic = adaptive_.tree_traffic(directory);
  if (traffic.empty()) return {};
  const auto leader = leader_of(traffic);
  const auto present = adaptive_.place_of(facts.backend);
  const auto& site = layout_.stats.sites()[leader];
  if (leader == present) return fmt::format("; it is at {} already", site);
  if (layout_.targets(*rule, site).empty()) return fmt::format(", but the rule has no backend at {}", site);

  const double saving = traffic[leader] - at_site(traffic, present);
  const auto size = facts.scan != nullptr ? facts.scan->size.bytes : 0_B;
  if (saving < in_round_trips(size))
    return fmt::format(", but a move would copy {} to save only {}", format_size(size), as_size(saving));
  if (saving < rule->adaptive.margin * std::accumulate(traffic.begin(), traffic.end(), 0.0))
    return fmt::format(", which is no clear lead over {}", facts.backend->site);
  const auto& children = layout_.stats.directories()[directory].children;
  if (std::ranges::any_of(children, [&](auto child) { return adaptive_.choice(child, present) == leader; }))
    return ", but it is better to move only what that site uses below it";
  return fmt::format(", but saving {} is not worth a move", as_size(saving));
}

}  // namespace nas::rules
