#pragma once

#include "rules/access_stats.hpp"

namespace nas::rules {

enum class Explain : std::uint8_t { moves, everything };

// Applies the rules and returns the moves that they ask for. It is a pure function, which the running switch
// and the simulator share. Call AccessStats::advance_to with the same state first.
Plan decide(const AccessStats& stats, const SystemState& system_state, Explain explain);

}  // namespace nas::rules
