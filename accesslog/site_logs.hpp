#pragma once

#include "accesslog/access_log.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/cluster/sites.hpp"

namespace nas {

// Asks a site for the next page of its log's records.
struct AskRecords {
  static constexpr std::string_view procedure = "records";
  static constexpr auto traits = control_procedure;
  using Reply = accesslog::RecordPage;
  accesslog::Selection selection;
};

// Asks a site for the traffic between each pair of sites, over its whole log.
struct AskTraffic {
  static constexpr std::string_view procedure = "traffic";
  static constexpr auto traits = control_procedure;
  using Reply = std::vector<accesslog::Traffic>;
};

// Keeps this site's access log in step with the other sites', by fetching their rename feeds, so that all
// show the same paths and count the same periods. It also answers their calls for its records and traffic.
// Loop thread only.
class SiteLogs {
 public:
  SiteLogs(Executor executor, Clock& clock, Sites& sites, accesslog::AccessLog& log);

  // Run this concurrently with the engine's stop, which ends the calls that it may be waiting for.
  Task<> stop();

  // Fetches and applies all that the other sites have renamed so far. If a site is unreachable, it does the
  // rest and then fails.
  Async<> catch_up();

  // Like AccessLog::read, but first catches up with the sites that can be reached.
  template <class Job>
  Task<std::invoke_result_t<Job&, accesslog::LogReader&>> read(Job job) {
    (void)co_await catch_up();
    co_return co_await log_.read(std::move(job));
  }

  accesslog::AccessLog& own() const { return log_; }

 private:
  Task<> poll_feeds();
  Async<> fetch_feed(std::string site);

  Sites& sites_;
  accesslog::AccessLog& log_;
  StopFlag stopping_;
  TaskGroup tasks_;
};

}  // namespace nas
