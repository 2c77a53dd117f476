#pragma once

#include <array>

#include "rules/classic.hpp"

namespace nas::rules {

// What one directory's past says of its future. It keeps a long, a middling and a short memory of which
// sites use it, and trusts each by how well it has predicted: the long one where use is steady and noisy, the
// short one soon after a team has changed site.
class Forecast {
 public:
  using Memories = std::array<BySite, 3>;

  // After this many periods, even the long memory has kept under 1%.
  static constexpr std::int64_t periods_remembered = 156;

  // Ends a period with these raw scores, accesses and traffic, and then `idle` periods without any.
  void end_period(const BySite& raw_scores, double accesses, double traffic, std::int64_t idle);

  const Memories& memories() const { return memories_; }

  // Each site's expected share of the traffic. With little evidence of its own, a directory is taken to be
  // like its `family`: the sum of the memories of all under its parent.
  BySite shares(const Memories& family) const;

  // In the unit given to end_period. `periods` have ended since the log began.
  double traffic_per_period(std::int64_t periods) const;

 private:
  Memories memories_;
  std::array<double, 3> errors_{};
  double traffic_ = 0;
};

}  // namespace nas::rules
