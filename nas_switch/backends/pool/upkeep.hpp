#pragma once

#include "nas_switch/backends/pool/store.hpp"

namespace nas::pool {

// What clients do not wait for: re-keying the tree below a directory that was renamed or whose access
// rules changed, taking objects to the members that own their keys or have room, and compacting cards.
class Upkeep {
 public:
  Upkeep(const Executor& executor, Store& store, StopFlag& stop, const Settings& settings);
  Task<> stop();

  // Durably. Call it in a turn alone on the directory, before changing what its children inherit.
  Async<> expect_new_lineage(Ref directory);

  // Whether every card's path and guards are known to be right.
  bool are_lineages_sound() const;

  std::size_t trees_to_rekey() const;
  bool is_idle() const {
    return trees_to_rekey() == 0 && errands_.empty() && runners_ == 0 && evacuations_.empty();
  }

  // Takes an object to its owner, and clears `seen_on` of it unless that is where it then is. True if it
  // moved.
  Async<bool> place(ObjectId id, Member* seen_on, Bytes* sent);

  // Takes an object from a member that is full to the one with most room, if that has room for `growth` as
  // well. For one who has no turn. If it takes long it goes on, and the answer is Errc::unavailable.
  Async<> evacuate(ObjectId id, Member* full, Bytes growth);

  // Has directories record the removals that this member's tombstones stand for.
  Async<> clear_tombstones(Member* member);

 private:
  struct Evacuation {
    std::optional<Result<>> outcome;
    Signal ended;
  };

  struct Visit {
    ObjectId id;
    std::string old_path;
    std::optional<ObjectId> directory;  // That led to it.
  };

  Task<> note_if_unlisted(Ref object);
  Async<> clear_remains(ObjectId id, Member* member);
  Async<Bytes> room_needed(ObjectId id);
  Task<> run_evacuation(ObjectId id, Member* full, Bytes growth);
  Async<> move_to_room(ObjectId id, Member* full, Bytes growth);

  Task<> follow_tombstones();
  Async<> record_removal(Tombstone tombstone);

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
  std::map<ObjectId, std::shared_ptr<Evacuation>> evacuations_;
  std::set<ObjectId> errands_;
  std::size_t runners_ = 0;
  TaskGroup tasks_;
};

}  // namespace nas::pool
