#pragma once

#include "rules/policy_evaluator.hpp"

namespace nas::rules {

// Checks moves against their rules' limits, and keeps track of the budget and the free space that the earlier
// moves of the same plan have used up. Each error says in plain words which limit stands in the way.
class LimitChecker {
 public:
  explicit LimitChecker(const Layout& layout);

  // The backends that would satisfy `desired`, best first. `parent` is the backend on which the directory's
  // parent ends up.
  Result<std::vector<const BackendState*>> targets(const config::Rule& rule, const DesiredPlacement& desired,
                                                   const BackendState* parent) const;

  Result<> check_cooldown(const config::Rule& rule, std::size_t directory) const;
  Result<> check(const config::Rule& rule, const BackendState& target, const TreeSize& size) const;
  void use(const config::Rule& rule, const BackendState& target, Bytes bytes);

  static bool needs_size(const config::Rule& rule);

 private:
  std::optional<Space> space_left(const BackendState& backend) const;

  const Layout& layout_;
  std::map<const config::Rule*, Bytes> spent_;
  std::map<const BackendState*, Bytes> promised_;
};

}  // namespace nas::rules
