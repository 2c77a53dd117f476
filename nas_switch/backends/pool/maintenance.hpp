#pragma once

#include "nas_switch/backends/pool/store.hpp"
#include "nas_switch/fs/bandwidth_limit.hpp"

namespace nas::pool {

// The pool's background work. It re-keys the tree below a directory whose path or permissions have changed,
// moves objects to the members that own their keys or have room, compacts inode files, and clears tombstones.
// Loop thread only.
class Maintenance {
 public:
  Maintenance(const Executor& executor, Store& store, StopFlag& stop, const Settings& settings);
  Task<> stop();

  // Durably records that the tree below the directory must be re-keyed. Call it with the directory's
  // exclusive lock, before changing its path or its permissions.
  Async<> schedule_rekey(ObjectRef directory);

  // Whether every inode's PathInfo is known to be up to date.
  bool are_paths_current() const;

  std::size_t trees_to_rekey() const;
  bool is_idle() const {
    return trees_to_rekey() == 0 && repair_queue_.empty() && repair_workers_ == 0 && evacuations_.empty();
  }

  // Moves an object to the owner of its key, and returns whether it moved. `seen_on` is the member in whose
  // listing a scan found it, or null. If that is not the object's member, the leftovers there are removed.
  Async<bool> move_to_owner(ObjectId id, Member* seen_on, Bytes* sent);

  // Moves an object from a full member to the one with most room, provided that it fits there with `growth`
  // more bytes. The caller must hold no lock. If this takes too long, it fails with Errc::unavailable, and
  // the move goes on in the background.
  Async<> evacuate(ObjectId id, Member* full, Bytes growth);

  // Records in the directories the removals that this member's tombstones stand for, and then deletes the
  // tombstones.
  Async<> clear_tombstones(Member* member);

 private:
  struct Evacuation {
    std::optional<Result<>> outcome;
    Signal ended;
  };

  struct WalkItem {
    ObjectId id;
    std::string old_path;
    std::optional<ObjectId> directory;  // The directory in which the walk found it.
  };

  Task<> report_if_unlisted(ObjectRef object);
  Async<> clear_remains(ObjectId id, Member* member);
  Async<Bytes> room_needed(ObjectId id);
  Task<> run_evacuation(ObjectId id, Member* full, Bytes growth);
  Async<> move_to_room(ObjectId id, Member* full, Bytes growth);

  Task<> run_tombstone_clearing();
  Async<> record_removal(Tombstone tombstone);

  void queue_repair(ObjectId id);
  Task<> run_repairs();
  Async<> repair(ObjectId id);

  Task<> run_rekeying();
  Async<> rekey(ObjectId top);
  Async<> rekey_item(WalkItem item, std::vector<WalkItem>* next);
  Async<> update_path_info(ObjectRef object);

  Store& store_;
  StopFlag& stop_;
  const Settings& settings_;
  BandwidthLimit bandwidth_;
  ObjectLocks moving_;  // Allows one relocation of an object at a time. Taken before any other lock.
  std::map<ObjectId, std::shared_ptr<Evacuation>> evacuations_;
  std::set<ObjectId> repair_queue_;
  std::size_t repair_workers_ = 0;
  TaskGroup tasks_;
};

}  // namespace nas::pool
