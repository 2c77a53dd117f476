#pragma once

#include "tools/daemon/admin/report/report.hpp"
#include "accesslog/site_logs.hpp"

namespace nas::report {

// Adds up the sites' logs. Loop thread only.
class UsageReader {
 public:
  UsageReader(Sites& sites, SiteLogs& logs, Workers& worker);

  Async<Usage> read(accesslog::Interval interval, std::vector<MoveReport> moves,
                    std::vector<PlacedDirectory> junctions);

 private:
  Sites& sites_;
  Workers& worker_;
  std::map<MoveId, accesslog::BeforeAndAfter> settled_;  // Effects that can no longer change.
};

}  // namespace nas::report
