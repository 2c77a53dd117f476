#pragma once

#include "rules/access_stats.hpp"

namespace nas::rules {

// Joins the access statistics with the system's state: for each directory, by its index in the statistics, it
// tells which backend holds it and what else bears on moving it. Both arguments must outlive it.
class Layout {
 public:
  Layout(const AccessStats& stats, const SystemState& system_state);

  struct Facts {
    const BackendState* backend = nullptr;  // Null for a directory of the synthetic tree.
    bool is_junction = false;
    bool was_won = false;  // A site won it in an earlier period, and its rule is still a classic one.
    bool is_cold = false;  // It has been idle for long enough, according to a rule that is due.
    Timestamp last_used;   // The last access to anything in or below it.
    std::optional<Timestamp> last_moved;
    const TreeScan* scan = nullptr;

    bool has_obstacle() const { return scan != nullptr && !scan->obstacle.empty(); }
  };
  const Facts& operator[](std::size_t directory) const { return facts_[directory]; }

  // The directory's own rule if that is due, or else null. A pin is always due.
  const config::Rule* deciding_rule(std::size_t directory) const;

  const BackendState* find_backend(std::string_view name) const;

  // Whether some rule sends cold directories to this backend. Directories in use are not sent to an archive,
  // or left on one.
  bool is_archive(const BackendState& backend) const;

  // The backends at a site to which a rule may send directories that are in use. If the rule lists backends,
  // they come in its order.
  std::vector<const BackendState*> targets(const config::Rule& rule, std::string_view site) const;

  const AccessStats& stats;
  const SystemState& system_state;

 private:
  std::vector<Facts> facts_;
};

}  // namespace nas::rules
