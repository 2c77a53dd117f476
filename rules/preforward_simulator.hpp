#pragma once

#include "config/rules.hpp"
#include "rules/trace.hpp"

namespace nas::rules {

// The outcome of pre-forwarding over some time. The counts are of READs and WRITEs.
struct PreforwardTally {
  std::uint64_t accesses = 0;
  std::uint64_t remote = 0;  // Accesses from sites other than the data's.
  // Accesses whose file had been sent to their site, and not changed elsewhere since.
  std::uint64_t hits = 0;
  std::uint64_t files_sent = 0;
  Bytes bytes_sent;
  Bytes bytes_used;  // The size of the copies that had at least one hit.

  double hit_share() const;
  double remote_hit_share() const;
  PreforwardTally& operator+=(const PreforwardTally& other);
};

struct PreforwardSimulation {
  std::vector<PreforwardTally> weeks;  // From the first day of the trace.

  // The sum of week `first`, counted from 0, and all later weeks.
  PreforwardTally from_week(std::size_t first) const;
};

// Returns the rules with `sends_all` set in each that pre-forwards. If none does, every rule is made to, with
// the default settings.
config::Rules with_preforward(config::Rules rules, bool sends_all);

// Replays a sorted trace in which all data stays at the site `home`. Sending takes no time, and no cache
// fills up.
PreforwardSimulation simulate_preforward(const Trace& trace, const config::Rules& rules,
                                         const std::string& home);

}  // namespace nas::rules
