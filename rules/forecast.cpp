#include "rules/forecast.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace nas::rules {
namespace {

// The fraction that each average keeps from one period to the next: half-lives of 23, 4 and 1 periods.
constexpr std::array retention{0.97, 0.85, 0.5};

// The shorter averages start with less weight, since following them means more moves.
constexpr std::array prior_weight{1.0, 1.0 / 4, 1.0 / 16};

// The averages are weighted exponentially ("experts" in online learning) by their squared error over about
// the last ten periods of use.
constexpr double learning_rate = 2;
constexpr double error_retention = 0.9;

// The siblings count as much as one period of the directory's own with 16 accesses.
constexpr double siblings_weight = 4;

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
  const double observations_per_score = ratio_of(std::sqrt(accesses), sum_of(raw_scores));
  for (std::size_t length = 0; length < retention.size(); ++length) {
    auto& average = averages_[length];
    if (observations_per_score > 0 && !average.empty())
      errors_[length] = errors_[length] * error_retention + squared_error(average, raw_scores);
    const double idle_decay = std::pow(retention[length], idle);
    for (auto& observations : average) observations *= retention[length] * idle_decay;
    for (std::size_t site = 0; site < raw_scores.size(); ++site)
      add_at_site(average, site, raw_scores[site] * observations_per_score * idle_decay);
  }
  traffic_ = (traffic_ * retention[0] + traffic) * std::pow(retention[0], idle);
}

BySite Forecast::shares(const Averages& siblings) const {
  BySite shares;
  for (std::size_t length = 0; length < retention.size(); ++length) {
    const double weight = prior_weight[length] * std::exp(-learning_rate * errors_[length]);
    const double own_sum = sum_of(averages_[length]);
    const double siblings_sum = sum_of(siblings[length]);
    for (std::size_t site = 0; site < siblings[length].size(); ++site) {
      const double observations =
          at_site(averages_[length], site) + siblings_weight * ratio_of(siblings[length][site], siblings_sum);
      add_at_site(shares, site, weight * observations / (own_sum + siblings_weight));
    }
  }
  const double sum = sum_of(shares);
  for (auto& share : shares) share = ratio_of(share, sum);
  return shares;
}

double Forecast::traffic_per_period(std::int64_t periods) const {
  return ratio_of(traffic_ * (1 - retention[0]), 1 - std::pow(retention[0], periods));
}

}  // namespace nas::rules
