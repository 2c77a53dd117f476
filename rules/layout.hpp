#pragma once

#include "rules/evidence.hpp"

namespace nas::rules {

// Where each directory is and what is known of it, by its index in the evidence.
class Layout {
 public:
  Layout(const Evidence& evidence, const Situation& situation);

  struct Facts {
    const BackendState* backend = nullptr;  // None in the synthetic tree.
    bool is_junction = false;
    bool was_won = false;  // And still has a classic rule.
    bool is_cold = false;  // By a rule that is due.
    Timestamp last_used;   // Anything in or below it.
    std::optional<Timestamp> last_moved;
    const Survey* survey = nullptr;

    bool has_obstacle() const { return survey != nullptr && !survey->obstacle.empty(); }
  };
  const Facts& operator[](std::size_t directory) const { return facts_[directory]; }

  // The directory's own rule, if that is due. A pin always is.
  const config::Rule* deciding_rule(std::size_t directory) const;

  const BackendState* find_backend(std::string_view name) const;

  // Whether some rule sends cold directories there. Nothing in use is sent to it, or left on it.
  bool is_archive(const BackendState& backend) const;

  // The backends at a site to which a rule may send what is in use. Those that it lists are in its order.
  std::vector<const BackendState*> targets(const config::Rule& rule, std::string_view site) const;

  const Evidence& evidence;
  const Situation& situation;

 private:
  std::vector<Facts> facts_;
};

}  // namespace nas::rules
