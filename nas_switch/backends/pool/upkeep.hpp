#pragma once

#include "nas_switch/backends/pool/store.hpp"

namespace nas::pool {

// What clients do not wait for: re-keying the tree below a directory that was renamed or whose access
// rules changed, taking objects to the members that own their keys, and compacting cards.
class Upkeep {
 public:
  Upkeep(const Executor& executor, Store& store, StopFlag& stop, const Settings& settings);
  Task<> stop();

  // Durably. Call it in a turn alone on the directory, before changing what its children inherit.
  Async<> expect_new_lineage(Ref directory);

  // Whether every card's path and guards are known to be right.
  bool are_lineages_sound() const;

  std::size_t trees_to_rekey() const;
  bool is_idle() const { return trees_to_rekey() == 0 && errands_.empty() && runners_ == 0; }

  // Takes an object to its owner, and clears `seen_on` of it unless that is where it then is. True if it
  // moved.
  Async<bool> place(ObjectId id, Member* seen_on, Bytes* sent);

 private:
  struct Visit {
    ObjectId id;
    std::string old_path;
  };

  void add_errand(ObjectId id);
  Task<> run_errands();
  Async<> tidy(ObjectId id);

  Task<> follow_reminders();
  Async<> rekey(ObjectId top);
  Async<> visit(Visit visited, std::vector<Visit>* next);
  Async<> update_lineage(Ref object);

  Store& store_;
  StopFlag& stop_;
  const Settings& settings_;
  Turns moving_;  // Asked for before any other turn.
  std::set<ObjectId> errands_;
  std::size_t runners_ = 0;
  TaskGroup tasks_;
};

}  // namespace nas::pool
