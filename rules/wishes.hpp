#pragma once

#include "rules/adaptive.hpp"

namespace nas::rules {

// What a directory's rule wants for it, before any limits. With neither a site nor a backend, it goes
// wherever its parent goes.
struct Wish {
  std::string_view site;
  const BackendState* backend = nullptr;
  bool is_win = false;
  double urgency = 0;  // Who gets the budget and the room first.
};

// Asks pins, cold rules and policies, in that order.
class Wishes {
 public:
  explicit Wishes(const Layout& layout) : layout_(layout), adaptive_(layout) {}

  // `parent` is the backend on which the directory's parent ends up.
  Wish of(std::size_t directory, const BackendState* parent) const;

  bool is_met(std::size_t directory, const Wish& wish, const BackendState& backend) const;

  // The grounds for the wish, or for having none.
  std::string explain(std::size_t directory) const;
  std::map<std::string, double> scores(std::size_t directory) const;

  // What to add to the grounds for a move of these directories, the first of which has the wish.
  std::string explain_move(const std::vector<std::size_t>& carried, const BackendState& target,
                           std::optional<Bytes> bytes) const;

  // What to add to the grounds for staying.
  std::string explain_stay(std::size_t directory) const;

 private:
  const config::Rule* rule_with(std::size_t directory, config::Policy policy) const;
  BySite scores_by_index(std::size_t directory) const;
  Wish adaptive_wish(std::size_t directory, const BackendState* parent) const;

  const Layout& layout_;
  AdaptivePlacement adaptive_;
};

}  // namespace nas::rules
