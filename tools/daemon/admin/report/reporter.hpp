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
    recent,  // Moves and health are up to date; what is slow to find may be from an earlier report.
  };

  // `methods` has "status" and "plan".
  Reporter(Clock& clock, Workers& worker, Sites& sites, SiteLogs& logs, Mover& mover, ControlMethods methods)
      : clock_(clock),
        logs_(logs),
        usage_(sites, logs, worker),
        mover_(mover),
        methods_(std::move(methods)) {}

  Async<Report> gather(Duration span, Freshness freshness);

  // The method behind the command `report`.
  Async<json::value> answer_command(json::object arguments);

 private:
  struct Slow {
    Duration span{};
    std::size_t moves_ended = 0;
    std::size_t sites_missing = 0;
    Instant good_until;
    Usage usage;
    Proposals proposals;
    std::vector<std::string> warnings;
  };

  Async<Slow> gather_slow(Duration span, std::vector<PlacedDirectory> junctions);

  Clock& clock_;
  SiteLogs& logs_;
  UsageReader usage_;
  Mover& mover_;
  ControlMethods methods_;
  Semaphore gathering_{1};
  std::optional<Slow> last_;
};

// For the method "plan", over the whole namespace.
json::object plan_arguments(bool apply);

// "7d"; the default if it is empty.
Result<Duration> parse_span(std::string_view text);

}  // namespace nas::report
