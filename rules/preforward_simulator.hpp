#pragma once

#include "config/rules.hpp"
#include "rules/trace.hpp"

namespace nas::rules {

// The counts are of READs and WRITEs.
struct PreforwardTally {
  std::uint64_t accesses = 0;
  std::uint64_t remote = 0;  // From other sites than the home.
  std::uint64_t hits = 0;    // Their file had been sent to their site, and not changed elsewhere since.
  std::uint64_t files_sent = 0;
  Bytes bytes_sent;
  Bytes bytes_used;  // Of the copies that had a hit.

  double hit_share() const;
  double remote_hit_share() const;
  PreforwardTally& operator+=(const PreforwardTally& other);
};

struct PreforwardSimulation {
  std::vector<PreforwardTally> weeks;  // From the first day of the trace.

  PreforwardTally from_week(std::size_t first) const;  // The first is 0.
};

// The rules that pre-forward get this method. If none does, all get it, with the default settings.
config::Rules with_preforward(config::Rules rules, bool sends_all);

// Replays a sorted trace in which all data stays at the site `home`. Sending takes no time, and no cache
// fills up.
PreforwardSimulation simulate_preforward(const Trace& trace, const config::Rules& rules,
                                         const std::string& home);

}  // namespace nas::rules
