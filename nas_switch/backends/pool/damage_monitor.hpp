#pragma once

#include "nas_switch/backends/pool/store.hpp"

namespace nas::pool {

// Stores the list of damage on the members, so that it survives a restart, and keeps checking the entries, so
// that repaired damage clears by itself. Loop thread only.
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
  // Each member's up_count() when its list was last merged.
  std::map<const Member*, std::uint64_t> merged_at_;
  DamageList::Key last_examined_;
  TaskGroup tasks_;
};

}  // namespace nas::pool
