#pragma once

#include "tools/report/report.hpp"

namespace nas::report {

// Blocks, so it runs on the log's reader thread. `known` has the
// effects that can no longer change, and gets more.
Usage read_usage(accesslog::LogReader& log, accesslog::Interval interval,
                 const std::vector<MoveReport>& moves, const std::vector<PlacedDirectory>& junctions,
                 std::map<MoveId, accesslog::BeforeAndAfter>& known);

}  // namespace nas::report
