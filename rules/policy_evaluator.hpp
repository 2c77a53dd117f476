#pragma once

#include "rules/adaptive.hpp"

namespace nas::rules {

// Where a directory's rule wants it to be, before any limits apply. If neither a site nor a backend is set,
// it goes wherever its parent goes.
struct DesiredPlacement {
  std::string_view site;
  const BackendState* backend = nullptr;
  bool is_win = false;
  double urgency = 0;  // More urgent directories get the budget and the free space first.
};

// Works out each directory's DesiredPlacement, and explains it in words. A pin comes first, then a cold rule,
// and then the rule's policy.
class PolicyEvaluator {
 public:
  explicit PolicyEvaluator(const Layout& layout) : layout_(layout), adaptive_(layout) {}

  // `parent` is the backend on which the directory's parent ends up.
  DesiredPlacement of(std::size_t directory, const BackendState* parent) const;

  bool is_met(std::size_t directory, const DesiredPlacement& desired, const BackendState& backend) const;

  // The reason for the desired placement, or for having none.
  std::string explain(std::size_t directory) const;
  std::map<std::string, double> scores(std::size_t directory) const;

  // Text to append to that reason when these directories move. The first is the one whose rule asked for the
  // move.
  std::string explain_move(const std::vector<std::size_t>& carried, const BackendState& target,
                           std::optional<Bytes> bytes) const;

  // Text to append to that reason when the directory does not move.
  std::string explain_no_move(std::size_t directory) const;

 private:
  const config::Rule* rule_with(std::size_t directory, config::Policy policy) const;
  BySite scores_by_index(std::size_t directory) const;
  DesiredPlacement adaptive_choice(std::size_t directory, const BackendState* parent) const;

  const Layout& layout_;
  AdaptivePlacement adaptive_;
};

}  // namespace nas::rules
