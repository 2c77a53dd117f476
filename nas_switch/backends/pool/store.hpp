#pragma once

#include "nas_switch/backends/pool/damage.hpp"
#include "nas_switch/backends/pool/object.hpp"
#include "nas_switch/backends/pool/search.hpp"

namespace nas::pool {

// Loads, caches, creates and saves a pool's objects, and holds their locks. Each object is in memory at most
// once. Loop thread only.
class Store {
 public:
  // An object, and a lock on it.
  struct Held {
    ObjectRef object;
    ObjectLocks::Guard guard;
  };

  Store(const Executor& executor, Clock& clock, Membership& membership, const Settings& settings);
  Task<> join() { return search_.join(); }

  Clock& clock() const { return clock_; }
  Membership& membership() const { return membership_; }
  ObjectLocks& locks() { return locks_; }

  // Loads an object, without locking it. Errc::stale only if it has certainly been removed. `path` and
  // `holder` are hints of where to look first.
  Async<ObjectRef> open(ObjectId id, std::string path = {}, Member* holder = nullptr);

  // Like open(), but also returns an object whose files are lost, if its inode is known.
  Async<ObjectRef> open_unchecked(ObjectId id, std::string path = {}, Member* holder = nullptr);

  // Like open(), but also locks the object; `how` is `shared` or `exclusive`. The caller must hold no lock.
  Async<Held> hold(ObjectId id, ObjectLocks::Request (*how)(ObjectId), std::string path = {});

  // Fails unless the members, and not just the memory, have the object and the directories above it.
  Async<> confirm_stored(ObjectRef object);

  // For the following, the caller must hold the object's lock, shared or exclusive.
  Async<Attributes> describe(ObjectRef object);
  Async<Key> key_of(ObjectRef object);
  Async<> flush(ObjectRef object, Stability stability = Stability::file);
  Async<> ensure_synced(ObjectRef object);
  Async<> find_again(ObjectRef object);   // Looks its files up again, and fails if one is lost.
  Async<> check_files(ObjectRef object);  // Likewise, and reads its inode past the member's cache.

  // Sends a request for a regular file's data to its member.
  template <class Request>
  Answer<Request> ask_data(ObjectRef object, Request request) {
    request.file = object->data.handle;
    auto reply = co_await object->member().ask(std::move(request));
    if (reply) co_return reply;
    co_return fail(co_await explain(object, reply.error()));
  }

  // Called after a request for the object has failed. Returns the damage that caused it, or else the same
  // error.
  Task<Error> explain(ObjectRef object, Error error);

  // Errc::io if the data's `size` is below `least_size`. Pass the least size from before the size was read.
  Result<> check_size(const Object& object, Bytes size, Bytes least_size);

  // Records that the data is durably this long. It is only a safeguard, so a failure is no error.
  Task<> raise_least_size(ObjectRef object, Bytes size);

  // For the following, the caller must hold the object's exclusive lock. `save` is durable, and if it fails
  // the old inode stays in force. Saving an inode without names removes the object.
  Async<> save(ObjectRef object, Inode inode);
  Async<> compact(ObjectRef object);
  Async<> lower_least_size(ObjectRef object, Bytes size);  // Before the data is cut. Works on a full member.
  Async<> remove_without_room(ObjectRef object, Tombstone tombstone);

  ObjectId new_id();

  // Creates an object durably, on its key's owner or another member with room. `first` gives a regular file's
  // initial size and times.
  Async<Entry> create(ObjectId id, Inode inode, NewAttributes first);

  // Removes an object's files from a member. The caller must have made them itself, or have just seen that
  // they are not the valid copy.
  Async<> discard(Member* member, ObjectId id);

  // Removes what an interrupted move has left of an object on a member that does not hold it. Fails if that
  // may be the object's only or latest copy, as after a member was restored from a backup.
  Async<> discard_leftovers(Member* member, ObjectId id);

  DamageList& damage() { return damage_; }
  const DamageList& damage() const { return damage_; }
  tl::unexpected<Error> record_damage(const Object& object, Damage::Kind kind, std::string what);

  // The member that has the object's data but not its inode, or null.
  Async<Member*> holder_of_orphan(ObjectId id);

  // Moves a path hint, and ignores failures: without the right hint, a lookup only has to walk the path.
  Task<> move_path_hint(ObjectId id, Member* from, std::string old_path, Member* to, std::string new_path);

  // Later than the object's ctime, whatever the clocks say.
  Timestamp next_ctime(const Object& object) const;

  // Called for an object that may be on the wrong member or lack its PathInfo, or whose inode file needs
  // compacting or syncing.
  std::function<void(ObjectId)> on_needs_repair;

 private:
  ObjectRef add_to_cache(Object object);
  ObjectRef find_cached(ObjectId id);
  void keep(const ObjectRef& object);
  Async<ObjectRef> load(ObjectId id, std::vector<Member*> likely, bool is_from_listing);
  Async<ObjectRef> read_in(ObjectId id, std::vector<Member*> likely, bool is_from_listing);
  Async<> look_up_again(ObjectRef object);
  tl::unexpected<Error> record_loss(Object& object, std::string what);
  Async<bool> is_newer_than_holder(const MemberCopy* leftover, ObjectId id);
  Async<> prefer_owner(ObjectId id, MemberCopy* found);
  Async<> confirm_absence(ObjectId id, std::vector<MemberCopy> remains);
  Async<> append(ObjectRef object, std::string record, Stability stability);
  Result<> after_write(const ObjectRef& object, Result<> written);
  bool has_tombstone(ObjectId id) const;
  void apply_tombstones(Object& object);
  Async<Entry> create_on(Member* member, ObjectId id, Inode inode, NewAttributes first);

  Clock& clock_;
  Membership& membership_;
  const Settings& settings_;
  Search search_;
  ObjectLocks locks_;
  ObjectLocks loading_;  // Held while an object is loaded or created. Its holder takes no other lock.
  std::uint64_t ids_ = 0;

  std::unordered_map<ObjectId, std::weak_ptr<Object>> in_memory_;
  DamageList damage_{membership_.changed};

  // These keep objects in memory: those whose inode is not synced, and two generations of recently used ones.
  std::set<ObjectRef> unsynced_;
  std::set<ObjectRef> young_;
  std::set<ObjectRef> old_;
  std::size_t young_weight_ = 0;
};

bool is_bloated(const Object& object);

}  // namespace nas::pool
