#pragma once

#include "nas_switch/backends/pool/store.hpp"

namespace nas::pool {

// Keeps the list of damage on the members, so that it outlasts the switch, and examines what is on it again
// and again, so that mended damage clears without a client's help.
class DamageMonitor {
 public:
  DamageMonitor(const Executor& executor, Store& store, StopFlag& stop);
  Task<> stop() { return tasks_.join(); }

 private:
  Task<> run();
  void merge_lists();
  std::vector<Member*> outdated_members(const std::string& file);
  Task<> write_lists();
  Task<> examine_some();
  Async<bool> is_mended(Damage damage);
  Async<bool> is_second_copy_gone(Damage damage);
  Async<bool> is_listed_or_gone(ObjectId id);
  Async<std::string> path_to(Name name);

  Store& store_;
  StopFlag& stop_;
  std::map<const Member*, std::uint64_t> merged_at_;  // Each member's count of admissions then.
  DamageList::Key last_examined_;
  TaskGroup tasks_;
};

}  // namespace nas::pool
