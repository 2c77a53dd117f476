#pragma once

#include "accesslog/site_logs.hpp"
#include "tools/daemon/admin/report/report.hpp"

namespace nas::report {

// Queries every site's access log, and adds up the results. Loop thread only.
class UsageReader {
 public:
  UsageReader(Sites& sites, SiteLogs& logs, Workers& worker);

  Async<Usage> read(accesslog::Interval interval, std::vector<MoveReport> moves,
                    std::vector<PlacedDirectory> junctions);

 private:
  Sites& sites_;
  Workers& worker_;
  // The effects of moves that are so old that they can no longer change.
  std::map<MoveId, accesslog::BeforeAndAfter> settled_;
};

}  // namespace nas::report
