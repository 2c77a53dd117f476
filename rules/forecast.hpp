#pragma once

#include <array>

#include "rules/classic.hpp"

namespace nas::rules {

// Predicts each site's share of one directory's traffic. It keeps three exponential moving averages of the
// sites' use, with a long, a medium and a short half-life, and weights each by how well it has predicted so
// far. The long one wins where use is steady and noisy, and the short one soon after a team has changed site.
class Forecast {
 public:
  using Averages = std::array<BySite, 3>;

  // After this many periods, an access has under 1% of its weight left even in the longest average.
  static constexpr std::int64_t periods_remembered = 156;

  // Ends a period with these raw scores, accesses and traffic, and then `idle` periods without any.
  void end_period(const BySite& raw_scores, double accesses, double traffic, std::int64_t idle);

  const Averages& averages() const { return averages_; }

  // Each site's expected share of the traffic. A directory with few accesses of its own is assumed to
  // resemble its `siblings`: the sum of the averages of everything under its parent.
  BySite shares(const Averages& siblings) const;

  // The expected traffic in one period, in the unit given to end_period. `periods` is the number that have
  // ended since the log began.
  double traffic_per_period(std::int64_t periods) const;

 private:
  Averages averages_;
  std::array<double, 3> errors_{};
  double traffic_ = 0;
};

}  // namespace nas::rules
