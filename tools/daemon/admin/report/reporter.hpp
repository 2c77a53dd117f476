#pragma once

#include "migration/mover.hpp"
#include "nas_switch/base/control_method.hpp"
#include "nas_switch/base/signal.hpp"
#include "tools/daemon/admin/report/usage.hpp"

namespace nas::report {

// Gathers reports from the running switch. Loop thread only.
class Reporter {
 public:
  enum class Freshness : std::uint8_t {
    exact,
    recent,  // Moves and health are up to date, but usage and proposals may come from an earlier report.
  };

  // `methods` must include "status" and "plan".
  Reporter(Clock& clock, Workers& worker, Sites& sites, SiteLogs& logs, Mover& mover, ControlMethods methods)
      : clock_(clock),
        logs_(logs),
        usage_(sites, logs, worker),
        mover_(mover),
        methods_(std::move(methods)) {}

  Async<Report> gather(Duration span, Freshness freshness);

  // The control method behind the command `report`.
  Async<json::value> answer_command(json::object arguments);

 private:
  // The parts of a report that are slow to compute, with what decides whether they can be reused.
  struct SlowParts {
    Duration span{};
    std::size_t moves_ended = 0;
    std::size_t sites_missing = 0;
    Instant good_until;
    Usage usage;
    Proposals proposals;
    std::vector<std::string> warnings;
  };

  Async<SlowParts> gather_slow_parts(Duration span, std::vector<PlacedDirectory> junctions);

  Clock& clock_;
  SiteLogs& logs_;
  UsageReader usage_;
  Mover& mover_;
  ControlMethods methods_;
  Semaphore gathering_{1};
  std::optional<SlowParts> last_;
};

// The arguments with which the control method "plan" covers the whole namespace.
json::object plan_arguments(bool apply);

// Parses a span of time such as "7d". An empty text gives the default.
Result<Duration> parse_span(std::string_view text);

}  // namespace nas::report
