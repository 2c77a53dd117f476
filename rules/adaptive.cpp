#include "rules/adaptive.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

namespace nas::rules {
namespace {

// The price of leaving a subdirectory behind, as a fraction of a move's price. It copies nothing, but adds a
// junction.
constexpr double junction_price = 0.25;

void add_all(BySite& sum, const BySite& values) {
  for (std::size_t site = 0; site < values.size(); ++site) add_at_site(sum, site, values[site]);
}

}  // namespace

AdaptivePlacement::AdaptivePlacement(const Layout& layout)
    : layout_(layout), places_(layout.stats.sites().size() + 1) {
  for (const auto& [index, ended] : layout.system_state.due) {
    const auto& rule = layout.stats.rules().rules[index];
    if (rule.policy != config::Policy::adaptive) continue;
    auto& has_target = has_target_[&rule];
    for (const auto& site : layout.stats.sites()) has_target.push_back(!layout.targets(rule, site).empty());
    has_target.push_back(false);
  }
  if (has_target_.empty()) return;

  forecast_traffic();
  const auto sizes = own_sizes();
  choices_.resize(sizes.size() * places_);
  std::vector<double> values(choices_.size());
  for (auto directory = sizes.size() - 1; directory > 0; --directory)
    choose(directory, sizes[directory], values);
}

AdaptivePlacement::Place AdaptivePlacement::place_of(const BackendState* backend) const {
  if (backend == nullptr || layout_.is_archive(*backend)) return places_ - 1;
  const auto& sites = layout_.stats.sites();
  return static_cast<Place>(std::ranges::find(sites, backend->site) - sites.begin());
}

const config::Rule* AdaptivePlacement::scoring_rule(std::size_t directory) const {
  const auto index = layout_.stats.directories()[directory].scored_by;
  const auto* rule = index ? &layout_.stats.rules().rules[*index] : nullptr;
  return has_target_.contains(rule) ? rule : nullptr;
}

void AdaptivePlacement::forecast_traffic() {
  const auto& directories = layout_.stats.directories();
  std::vector<Forecast::Averages> sibling_sums(directories.size());
  for (auto index = directories.size(); index-- > 0;) {
    for (std::size_t length = 0; length < sibling_sums[index].size(); ++length) {
      add_all(sibling_sums[index][length], directories[index].forecast.averages()[length]);
      if (index > 0) add_all(sibling_sums[directories[index].parent][length], sibling_sums[index][length]);
    }
  }

  own_traffic_.resize(directories.size());
  tree_traffic_.resize(directories.size());
  for (auto index = directories.size(); index-- > 0;) {
    const auto& directory = directories[index];
    if (const auto* rule = scoring_rule(index); rule != nullptr && !layout_[index].has_obstacle()) {
      // The forecast reaches no further ahead than the log reaches back.
      const auto ended = layout_.system_state.due.at(*directory.scored_by);
      const double traffic = directory.forecast.traffic_per_period(ended) *
                             std::min(rule->adaptive.horizon, static_cast<double>(ended));
      if (traffic > 0) own_traffic_[index] = directory.forecast.shares(sibling_sums[directory.parent]);
      for (auto& share : own_traffic_[index]) share *= traffic;
    }
    add_all(tree_traffic_[index], own_traffic_[index]);
    if (index > 0 && !layout_[index].is_junction && !directory.is_anchored)
      add_all(tree_traffic_[directory.parent], tree_traffic_[index]);
  }
}

// Returns the size, in round trips, that each directory itself adds to a move. A scanned directory is charged
// with all in its tree that no deeper scan accounts for. An unscanned one counts as empty, which makes it
// look worth moving, and so gets it scanned.
std::vector<double> AdaptivePlacement::own_sizes() const {
  const auto& directories = layout_.stats.directories();
  std::vector<double> own(directories.size());
  std::vector<double> accounted(directories.size());
  for (auto index = directories.size() - 1; index > 0; --index) {
    if (const auto* scan = layout_[index].scan)
      own[index] = std::max(0.0, in_round_trips(scan->size.bytes) - accounted[index]);
    if (!layout_[index].is_junction) accounted[directories[index].parent] += accounted[index] + own[index];
  }
  return own;
}

// Makes the directory's choice for each place that its parent may have. On entry, values[directory, place] is
// the best total value of its children if it is at that place. The best value of the directory with its
// children is added to its parent's values.
void AdaptivePlacement::choose(std::size_t directory, double size, std::vector<double>& values) {
  const auto& facts = layout_[directory];
  const auto& known = layout_.stats.directories()[directory];
  const auto* rule = scoring_rule(directory);
  const auto settings = rule != nullptr ? rule->adaptive : config::AdaptiveSettings();
  const auto present = place_of(facts.backend);
  const bool is_pinned = known.rule && layout_.stats.rules().rules[*known.rule].policy == config::Policy::pin;
  const bool stays_by_default =
      facts.is_junction || known.is_anchored || facts.was_won || facts.is_cold || is_pinned;
  const bool may_choose =
      rule != nullptr && known.rule && facts.backend != nullptr && !facts.is_cold && !facts.has_obstacle();

  const auto& traffic = own_traffic_[directory];
  const double inertia = settings.margin * std::accumulate(traffic.begin(), traffic.end(), 0.0);
  const auto worth = [&](Place place) {
    return values[directory * places_ + place] + at_site(traffic, place) +
           (place == present ? inertia : -size);
  };
  const double move_price = in_round_trips(settings.move_cost);

  for (Place parent = 0; parent < places_; ++parent) {
    const Place unforced = stays_by_default ? present : parent;
    auto& best = choices_[directory * places_ + parent] = unforced;
    double best_value = worth(unforced);
    for (Place place = 0; may_choose && place < places_; ++place) {
      if (place == unforced || (place != present && !has_target_.at(rule)[place])) continue;
      const double value = worth(place) - move_price * (place == present ? junction_price : 1);
      if (value <= best_value) continue;
      best = place;
      best_value = value;
    }
    values[known.parent * places_ + parent] += best_value;
  }
}

}  // namespace nas::rules
