#pragma once

#include <optional>
#include <span>
#include <vector>

#include "config/rules.hpp"

namespace nas::rules {

// A number for each site, by its index in AccessStats::sites(). The vector may be short; the missing values
// are 0.
using BySite = std::vector<double>;

inline double at_site(const BySite& values, std::size_t site) {
  return site < values.size() ? values[site] : 0;
}

inline void add_at_site(BySite& values, std::size_t site, double amount) {
  if (site >= values.size()) values.resize(site + 1);
  values[site] += amount;
}

// One directory's raw scores in the periods that have ended, from which the classic policy computes its
// weighted scores.
class ScoreHistory {
 public:
  // Ends a period with these raw scores, and then `idle` periods without accesses.
  void end_period(BySite raw_scores, std::int64_t idle, const config::ClassicSettings& settings);

  BySite scores(const config::ClassicSettings& settings) const;

 private:
  std::vector<BySite> periods_;  // The latest first.
};

// The index of the site that wins a directory, if one does, and the reason in words.
struct ClassicResult {
  std::optional<std::size_t> winner;
  std::string reason;
};

// The classic policy: the site with the highest score wins, if it has no equal and reaches both the threshold
// and the share.
ClassicResult pick_winner(const BySite& scores, std::span<const std::string> sites,
                          const config::ClassicSettings& settings);

}  // namespace nas::rules
