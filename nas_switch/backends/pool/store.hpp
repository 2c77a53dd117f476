#pragma once

#include "nas_switch/backends/pool/damage.hpp"
#include "nas_switch/backends/pool/object.hpp"
#include "nas_switch/backends/pool/search.hpp"

namespace nas::pool {

// A pool's objects, each at most once in memory. Loop thread only.
class Store {
 public:
  struct Held {
    Ref object;
    Turns::Turn turn;
  };

  Store(const Executor& executor, Clock& clock, Roster& roster, const Settings& settings);
  Task<> join() { return search_.join(); }

  Clock& clock() const { return clock_; }
  Roster& roster() const { return roster_; }
  Turns& turns() { return turns_; }

  // Errc::stale only if it is certainly gone. `path` and `holder` may tell where to look first.
  Async<Ref> open(ObjectId id, std::string path = {}, Member* holder = nullptr);

  // Also one that is lost, as far as its card is known.
  Async<Ref> open_unchecked(ObjectId id, std::string path = {}, Member* holder = nullptr);

  // Like `open`, with a turn. For one who has none.
  Async<Held> hold(ObjectId id, Turns::Want (*how)(ObjectId), std::string path = {});

  // Fails unless the members, and not just the memory, have the object and the directories above it.
  Async<> confirm_stored(Ref object);

  // These need a turn on the object.
  Async<Attributes> describe(Ref object);
  Async<Key> key_of(Ref object);
  Async<> flush(Ref object, Stability stability = Stability::file);
  Async<> make_sure(Ref object);
  Async<> find_again(Ref object);   // Looks its files up afresh, and fails if one is lost.
  Async<> check_files(Ref object);  // The same, and reads its card back past the member's cache.

  // Sends a request for a regular file's data to its member.
  template <class Request>
  Answer<Request> ask_data(Ref object, Request request) {
    request.file = object->data.handle;
    auto reply = co_await object->member().ask(std::move(request));
    if (reply) co_return reply;
    co_return fail(co_await explain(object, reply.error()));
  }

  // The damage that made a request for the object fail, or else the same error.
  Task<Error> explain(Ref object, Error error);

  // Errc::io if the data, seen to have `size`, is shorter than it was known to be before that was asked.
  Result<> check_size(const Object& object, Bytes size, Bytes least_size);

  // Records that the data is durably this long. It is only a safeguard, so a failure is no error.
  Task<> raise_least_size(Ref object, Bytes size);

  // These need a turn alone. If `save` fails, the old card stays. A card without names ends the object.
  Async<> save(Ref object, Card card);
  Async<> compact(Ref object);
  Async<> lower_least_size(Ref object, Bytes size);  // Before the data is cut. Works on a full member.
  Async<> remove_without_room(Ref object, Tombstone tombstone);

  ObjectId new_id();

  // `first` is for a regular file's data.
  Async<Entry> create(ObjectId id, Card card, NewAttributes first);

  // Removes files that the caller has made itself, or has just seen not to count.
  Async<> discard(Member* member, ObjectId id);

  // Removes what an interrupted move has left of an object on a member that does not hold it. Fails if that
  // may be the object's only or latest copy, as after a member was restored from a backup.
  Async<> discard_leftovers(Member* member, ObjectId id);

  DamageList& damage() { return damage_; }
  const DamageList& damage() const { return damage_; }
  tl::unexpected<Error> note_damage(const Object& object, Damage::Kind kind, std::string what);

  // A member that has the object's data, where none has its card.
  Async<Member*> holder_of_orphan(ObjectId id);

  // Moves a signpost as far as that can be done: one that is missing or wrong only costs a walk.
  Task<> move_signpost(ObjectId id, Member* from, std::string old_path, Member* to, std::string new_path);

  // Later than the object's ctime, whatever the clocks say.
  Timestamp next_ctime(const Object& object) const;

  // Called for an object that may be on the wrong member, lack its lineage, or have a bloated or unsure card.
  std::function<void(ObjectId)> on_untidy;

 private:
  Ref remember(Object object);
  Ref recall(ObjectId id);
  void keep(const Ref& object);
  Async<Ref> load(ObjectId id, std::vector<Member*> likely, bool is_from_listing);
  Async<Ref> read_in(ObjectId id, std::vector<Member*> likely, bool is_from_listing);
  Async<> look_up_again(Ref object);
  tl::unexpected<Error> note_loss(Object& object, std::string what);
  Async<bool> is_newer_than_holder(const Sighting* leftover, ObjectId id);
  Async<> prefer_owner(ObjectId id, Sighting* found);
  Async<> confirm_absence(ObjectId id, std::vector<Sighting> remains);
  Async<> append(Ref object, std::string record, Stability stability);
  Result<> after_write(const Ref& object, Result<> written);
  bool has_tombstone(ObjectId id) const;
  void apply_tombstones(Object& object);
  Async<Entry> create_on(Member* member, ObjectId id, Card card, NewAttributes first);

  Clock& clock_;
  Roster& roster_;
  const Settings& settings_;
  Search search_;
  Turns turns_;
  Turns loading_;  // Whoever holds one of these asks for no other turn.
  std::uint64_t ids_ = 0;

  std::unordered_map<ObjectId, std::weak_ptr<Object>> in_memory_;
  DamageList damage_{roster_.changed};
  std::set<Ref> unsure_;
  std::set<Ref> young_;
  std::set<Ref> old_;
  std::size_t young_weight_ = 0;
};

bool is_bloated(const Object& object);

}  // namespace nas::pool
