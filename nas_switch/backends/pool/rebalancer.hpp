#pragma once

#include "nas_switch/backends/pool/maintenance.hpp"
#include "nas_switch/backends/pool/pool.hpp"

namespace nas::pool {

// Scans all objects on all members, either to count them or to move each to the member that the layout gives
// it. Loop thread only.
class Rebalancer {
 public:
  Rebalancer(const Executor& executor, Store& store, Maintenance& maintenance, StopFlag& stop,
             const Settings& settings);
  Task<> stop() { return tasks_.join(); }

  Async<UsageScan> scan_usage();
  Async<> start(Ranges ranges, std::uint64_t version);
  RebalanceReport report() const;

 private:
  Async<> count(Member* member, ObjectId id, UsageScan* usage);

  Task<> follow_layout();
  Async<> reach_layout();
  Async<> move_to_owner(Member* member, ObjectId id, Result<>* outcome);
  Async<> check_empty(Member* member);

  Store& store_;
  Membership& membership_;
  Maintenance& maintenance_;
  StopFlag& stop_;
  const Settings& settings_;
  RebalanceReport report_;
  std::uint64_t failed_version_ = 0;
  bool is_starting_ = false;
  TaskGroup tasks_;
};

}  // namespace nas::pool
