#pragma once

#include "nas_switch/base/control_method.hpp"
#include "rules/planner/planner.hpp"
#include "rules/predictor.hpp"
#include "rules/preforward/paced_prefetcher.hpp"

namespace nas::preforward {

// Fills this site's cache with the files of the users who are expected here. Every site does so for itself,
// from the logs of all sites, so it needs no election and goes on while a site is unreachable. Loop thread
// only.
class Preforwarder {
 public:
  // The rules come from the planner. The planner and the cache must outlive this object.
  Preforwarder(Executor executor, const planner::Planner& planner, Prefetcher& cache,
               std::optional<Bytes> bytes_per_second);

  // Run this concurrently with the stops of the engine and of the calls between sites, which it may be
  // waiting for.
  Task<> stop();

  // Describes its state for `status`. What needs an admin's attention is added to `problems`.
  json::object describe(json::array& problems) const;

  // The control method behind the command `warm`. It runs at the site whose cache is to be filled.
  Async<json::value> warm(json::object arguments);

 private:
  using Rules = std::shared_ptr<const config::Rules>;
  using Callers = std::map<std::string, Caller>;
  using QueueKey = std::pair<std::string, std::string>;  // A user and a path.

  // The cache space that has been allotted to the files for one day.
  struct CacheBudget {
    std::map<Handle, Bytes> files;
    Bytes taken;
  };

  Task<> keep_predicting();
  Async<> predict();
  Async<> read_log(std::string site);
  Task<> keep_sending();
  Async<> send_waiting();
  Async<> send(QueueKey key, Rules rules, const Callers* callers);
  Async<> deliver(rules::PrefetchRequest request, Rules rules, Caller caller);
  bool may_send(const rules::PrefetchRequest& request, const Rules& rules) const;

  const planner::Planner& planner_;
  const planner::PlannerContext& context_ = planner_.context();
  StopFlag stopping_{context_.clock};
  PacedPrefetcher prefetcher_;

  Rules rules_;
  std::optional<rules::Predictor> predictor_;
  std::map<std::string, Timestamp> read_until_;  // By site.
  // The users who have used this site. Only they can be expected here again.
  std::set<std::string> local_users_;
  std::string last_error_;

  std::map<QueueKey, rules::PrefetchRequest> waiting_;
  std::map<Timestamp, CacheBudget> budgets_;  // By the end of the day.
  std::size_t in_flight_ = 0;
  bool must_retry_ = false;
  std::uint64_t files_sent_ = 0;
  std::uint64_t files_left_out_ = 0;
  TaskGroup tasks_;
};

}  // namespace nas::preforward
