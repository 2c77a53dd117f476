#pragma once

#include "rules/trace.hpp"

namespace nas::rules {

// Where the synthetic travellers' data lies. None of them works there.
inline const std::string travellers_home = "data-centre";

// A synthetic trace of 11 users at up to 36 sites over 6 weeks, from a Monday, with days in UTC. A seed gives
// the same trace on any machine.
Trace synthetic_travellers(std::uint64_t seed);

}  // namespace nas::rules
