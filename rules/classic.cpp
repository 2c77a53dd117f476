#include "rules/classic.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

namespace nas::rules {

void ScoreHistory::end_period(BySite raw_scores, std::int64_t idle, const config::ClassicSettings& settings) {
  const auto kept = settings.history.size() + 1;
  periods_.insert(periods_.begin(), std::move(raw_scores));
  periods_.insert(periods_.begin(), std::min(static_cast<std::size_t>(idle), kept), BySite());
  periods_.resize(std::min(periods_.size(), kept));
}

BySite ScoreHistory::scores(const config::ClassicSettings& settings) const {
  BySite scores;
  for (std::size_t age = 0; age < periods_.size(); ++age) {
    const double weight = age == 0 ? 1 : settings.history[age - 1];
    for (std::size_t site = 0; site < periods_[age].size(); ++site)
      add_at_site(scores, site, weight * periods_[age][site]);
  }
  return scores;
}

ClassicResult pick_winner(const BySite& scores, std::span<const std::string> sites,
                          const config::ClassicSettings& settings) {
  const double sum = std::accumulate(scores.begin(), scores.end(), 0.0);
  if (sum == 0) return {.reason = "no site has used the files in it lately"};
  const auto best = std::ranges::max_element(scores);
  const auto leader = static_cast<std::size_t>(best - scores.begin());

  if (const auto rival = std::find(best + 1, scores.end(), *best); rival != scores.end()) {
    return {.reason = fmt::format("{} and {} are level, with {:.10g} each", sites[leader],
                                  sites[static_cast<std::size_t>(rival - scores.begin())], *best)};
  }
  const auto lead =
      fmt::format("{} scores {:.10g} of {:.10g} ({:.0f}%)", sites[leader], *best, sum, 100 * *best / sum);
  if (*best < settings.threshold)
    return {.reason = fmt::format("{}, under the threshold of {:.10g}", lead, settings.threshold)};
  if (*best / sum < settings.share)
    return {.reason = fmt::format("{}, under the share of {:g}%", lead, 100 * settings.share)};
  return {leader, lead};
}

}  // namespace nas::rules
