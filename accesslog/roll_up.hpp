#pragma once

#include <limits>

#include "config/log_retention.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::accesslog {

// One round of keeping the database bounded: old rows are merged into coarser ones with the same totals,
// and the oldest rows and the names that nothing needs are deleted.
class RollUp {
 public:
  RollUp(sqlite::Database& database, config::LogRetention retention, Timestamp now)
      : database_(database), retention_(retention), now_(now) {}

  // Does a bounded piece of the work in one transaction, and returns false when none is left. Blocks, and
  // throws sqlite::Failure.
  bool step();

 private:
  bool merge(Duration span, std::string_view progress, Timestamp limit);
  bool expire();
  bool forget_names();
  bool shorten_retention();
  Timestamp end_of_step(Timestamp start, Timestamp limit);
  Timestamp reached(std::string_view progress);

  sqlite::Database& database_;
  config::LogRetention retention_;
  Timestamp now_;
  std::optional<std::int64_t> next_name_ = std::numeric_limits<std::int64_t>::min();
};

}  // namespace nas::accesslog
