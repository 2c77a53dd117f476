#pragma once

#include "accesslog/access_log.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/cluster/sites.hpp"

namespace nas {

// The next rows of one site's log.
struct AskRecords {
  static constexpr std::string_view procedure = "records";
  static constexpr auto traits = control_procedure;
  using Reply = accesslog::RecordPage;
  accesslog::Selection selection;
};

struct AskTraffic {
  static constexpr std::string_view procedure = "traffic";
  static constexpr auto traits = control_procedure;
  using Reply = std::vector<accesslog::Traffic>;
};

// Keeps this site's log in step with the others', so that all spell paths and count periods alike, and
// answers the plain questions about it. Loop thread only.
class SiteLogs {
 public:
  SiteLogs(Executor executor, Clock& clock, Sites& sites, accesslog::AccessLog& log);

  // Call it together with the engine's stop.
  Task<> stop();

  // Hears all that the other sites have renamed so far. Fails if one is missing, after hearing the rest.
  Async<> catch_up();

  // Like AccessLog::read, after hearing the sites that can be heard.
  template <class Job>
  Task<std::invoke_result_t<Job&, accesslog::LogReader&>> read(Job job) {
    (void)co_await catch_up();
    co_return co_await log_.read(std::move(job));
  }

  accesslog::AccessLog& own() const { return log_; }

 private:
  Task<> listen();
  Async<> hear(std::string site);

  Sites& sites_;
  accesslog::AccessLog& log_;
  StopFlag stopping_;
  TaskGroup tasks_;
};

}  // namespace nas
