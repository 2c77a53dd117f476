#include "rules/forecast.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace nas::rules {
namespace {

// The fraction that each average keeps from one period to the next: half-lives of 23, 4 and 1 periods.
constexpr std::array kept{0.97, 0.85, 0.5};

// The shorter averages start with less weight, since following them means more moves.
constexpr std::array first_trust{1.0, 1.0 / 4, 1.0 / 16};

// The averages are weighted exponentially ("experts" in online learning) by their squared error over about
// the last ten periods of use.
constexpr double learning_rate = 2;
constexpr double errors_kept = 0.9;

// The siblings count as much as one period of the directory's own with 16 accesses.
constexpr double family_evidence = 4;

double sum_of(const BySite& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

// `whole` can be zero, since sums decay to nothing in a long idle time.
double ratio_of(double part, double whole) { return whole > 0 ? part / whole : 0; }

double squared_error(const BySite& expected, const BySite& actual) {
  const double expected_sum = sum_of(expected);
  const double actual_sum = sum_of(actual);
  double error = 0;
  for (std::size_t site = 0; site < std::max(expected.size(), actual.size()); ++site) {
    error += std::pow(
        ratio_of(at_site(expected, site), expected_sum) - ratio_of(at_site(actual, site), actual_sum), 2);
  }
  return error;
}

}  // namespace

void Forecast::end_period(const BySite& raw_scores, double accesses, double traffic, std::int64_t idle) {
  // Accesses come in bursts, so n of them in one period count as about sqrt(n) independent observations.
  const double evidence_per_score = ratio_of(std::sqrt(accesses), sum_of(raw_scores));
  for (std::size_t length = 0; length < kept.size(); ++length) {
    auto& memory = memories_[length];
    if (evidence_per_score > 0 && !memory.empty())
      errors_[length] = errors_[length] * errors_kept + squared_error(memory, raw_scores);
    const double fading = std::pow(kept[length], idle);
    for (auto& evidence : memory) evidence *= kept[length] * fading;
    for (std::size_t site = 0; site < raw_scores.size(); ++site)
      add_at_site(memory, site, raw_scores[site] * evidence_per_score * fading);
  }
  traffic_ = (traffic_ * kept[0] + traffic) * std::pow(kept[0], idle);
}

BySite Forecast::shares(const Memories& family) const {
  BySite shares;
  for (std::size_t length = 0; length < kept.size(); ++length) {
    const double trust = first_trust[length] * std::exp(-learning_rate * errors_[length]);
    const double own_sum = sum_of(memories_[length]);
    const double family_sum = sum_of(family[length]);
    for (std::size_t site = 0; site < family[length].size(); ++site) {
      const double evidence =
          at_site(memories_[length], site) + family_evidence * ratio_of(family[length][site], family_sum);
      add_at_site(shares, site, trust * evidence / (own_sum + family_evidence));
    }
  }
  const double sum = sum_of(shares);
  for (auto& share : shares) share = ratio_of(share, sum);
  return shares;
}

double Forecast::traffic_per_period(std::int64_t periods) const {
  return ratio_of(traffic_ * (1 - kept[0]), 1 - std::pow(kept[0], periods));
}

}  // namespace nas::rules
