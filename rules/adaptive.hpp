#pragma once

#include "rules/layout.hpp"

namespace nas::rules {

// The adaptive policy. Of all ways to place the tree, it finds the one with the highest value: the expected
// traffic that is served locally, less the bytes copied and a price for each move and each new junction. One
// pass of dynamic programming from the leaves up finds it exactly. Related directories tend to move together,
// because moving with a parent has no price of its own.
class AdaptivePlacement {
 public:
  explicit AdaptivePlacement(const Layout& layout);

  // A site's index, or the number of sites for an archive backend, which counts as local to no site.
  using Place = std::size_t;
  Place place_of(const BackendState* backend) const;

  // The best place for a directory, given the place where its parent ends up.
  Place choice(std::size_t directory, Place parent) const { return choices_[directory * places_ + parent]; }

  // Each site's expected traffic over the rule's horizon, in round trips, to the directory and to the
  // subdirectories that would normally move with it.
  const BySite& tree_traffic(std::size_t directory) const { return tree_traffic_[directory]; }

  // Like tree_traffic, but only for the files directly in the directory.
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
  // For each rule and place, whether the rule may use a backend there.
  std::map<const config::Rule*, std::vector<bool>> has_target_;
};

}  // namespace nas::rules
