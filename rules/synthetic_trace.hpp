#pragma once

#include "rules/trace.hpp"

namespace nas::rules {

// The site that holds the synthetic trace's data. None of its users works there.
inline const std::string synthetic_home_site = "data-centre";

// Generates a trace of 11 travelling users at up to 36 sites over 6 weeks, from a Monday, with days in UTC. A
// seed gives the same trace on any machine.
Trace synthetic_trace(std::uint64_t seed);

}  // namespace nas::rules
