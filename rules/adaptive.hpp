#pragma once

#include "rules/layout.hpp"

namespace nas::rules {

// The adaptive policy: of all ways to place the tree, the one with the most expected traffic served locally,
// less the bytes copied and a price for each move and each new junction. One pass from the leaves up finds
// it exactly, which is why related directories go together: riding along with a parent is free.
class AdaptivePlacement {
 public:
  explicit AdaptivePlacement(const Layout& layout);

  // A site's index, or one more than the last for an archive, from which no site is served well.
  using Place = std::size_t;
  Place place_of(const BackendState* backend) const;

  // Where a directory is best, given where its parent ends up.
  Place choice(std::size_t directory, Place parent) const { return choices_[directory * places_ + parent]; }

  // Each site's expected traffic over the horizon, in round trips, to the directory and to those that
  // would move with it unless left behind.
  const BySite& tree_traffic(std::size_t directory) const { return tree_traffic_[directory]; }

  // The same for the files directly in it.
  const BySite& own_traffic(std::size_t directory) const { return own_traffic_[directory]; }

 private:
  const config::Rule* scoring_rule(std::size_t directory) const;
  void forecast_traffic();
  std::vector<double> own_sizes() const;
  void choose(std::size_t directory, double size, std::vector<double>& values);

  const Layout& layout_;
  std::size_t places_;
  std::vector<BySite> own_traffic_;
  std::vector<BySite> tree_traffic_;
  std::vector<Place> choices_;
  std::map<const config::Rule*, std::vector<bool>> has_target_;  // By place.
};

}  // namespace nas::rules
