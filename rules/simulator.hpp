#pragma once

#include "config/rules.hpp"
#include "rules/plan.hpp"
#include "rules/trace.hpp"

namespace nas::rules {

// The outcome of replaying a trace. The counts are of READs and WRITEs.
struct Simulation {
  std::uint64_t accesses = 0;
  std::uint64_t local = 0;
  std::uint64_t local_if_never_moved = 0;
  // The local accesses if each directory were at its best site in each period, at no cost.
  std::uint64_t local_with_hindsight = 0;
  std::vector<PlannedMove> moves;  // Each move was made at its `not_before` time.
  Bytes bytes_moved;

  double share(std::uint64_t part) const {
    return accesses == 0 ? 0 : static_cast<double>(part) / static_cast<double>(accesses);
  }
};

// Invents backends for a trace that comes with no config: one at each site and named like it, and each
// archive at `home`. The rules are changed to name only these.
std::vector<BackendState> assume_backends(const Trace& trace, config::Rules& rules, const std::string& home);

// Replays a sorted trace as if every rule's mode were auto. All data starts on the backend `home`, moves take
// no time, and no backend fills up.
Simulation simulate(const Trace& trace, const config::Rules& rules, std::vector<BackendState> backends,
                    const std::string& home);

}  // namespace nas::rules
