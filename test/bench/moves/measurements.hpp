#pragma once

#include "test/rig/two_servers.hpp"

namespace nas::bench {

// Each of these runs one benchmark and prints its figures.
void measure_cutover(unsigned files);
void measure_rate(unsigned rounds);

// Moves /tree to `b`, and returns the report.
boost::json::value move_tree(test::TwoServers& servers);

}  // namespace nas::bench
