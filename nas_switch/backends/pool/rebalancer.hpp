#pragma once

#include "nas_switch/backends/pool/pool.hpp"
#include "nas_switch/backends/pool/upkeep.hpp"

namespace nas::pool {

// Goes through all that the members hold, to count it or to make it agree with the layout.
class Rebalancer {
 public:
  Rebalancer(const Executor& executor, Store& store, Upkeep& upkeep, StopFlag& stop,
             const Settings& settings);
  Task<> stop() { return tasks_.join(); }

  Async<Census> census();
  Async<> start(Ranges ranges, std::uint64_t version);
  RebalanceReport report() const;

 private:
  Async<> count(Member* member, ObjectId id, Census* census);

  Task<> follow_layout();
  Async<> reach_layout();
  Async<> place(Member* member, ObjectId id, Result<>* outcome);
  Async<> check_empty(Member* member);

  Store& store_;
  Roster& roster_;
  Upkeep& upkeep_;
  StopFlag& stop_;
  const Settings& settings_;
  RebalanceReport report_;
  std::uint64_t failed_version_ = 0;
  bool is_starting_ = false;
  TaskGroup tasks_;
};

}  // namespace nas::pool
