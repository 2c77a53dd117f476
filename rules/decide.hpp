#pragma once

#include "rules/evidence.hpp"

namespace nas::rules {

enum class Explain : std::uint8_t { moves, everything };

// What the live switch and the simulator both decide with. The evidence must be settled for the situation.
Plan decide(const Evidence& evidence, const Situation& situation, Explain explain);

}  // namespace nas::rules
