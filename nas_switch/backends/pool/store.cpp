#include "nas_switch/backends/pool/store.hpp"

#include <fmt/format.h>

namespace nas::pool {
namespace {

// Data with this mode was cut while its card had no room to say so. Changing a mode takes no room.
constexpr Mode mode_of_unrecorded_size = 0700;

std::string lost(const Member& member, ObjectId id, Part part) {
  return fmt::format("member {} has lost {}; restore it from a backup", member.name(), path_of(id, part));
}

// The card that counts, if there is one. A move that has committed may still have to say so at its target.
Sighting* prevailing(std::vector<Sighting>& sightings) {
  for (auto& sighting : sightings) {
    const auto sent_it = [&](const Sighting& other) {
      return other.is(Presence::left) &&
             other.replayed.contents.card.ticket == sighting.replayed.contents.card.ticket;
    };
    if (sighting.is(Presence::here) ||
        (sighting.is(Presence::arriving) && std::ranges::any_of(sightings, sent_it)))
      return &sighting;
  }
  return nullptr;
}

Async<> create_part(Member* member, ObjectId id, Part part, Entry* created) {
  CO_TRY(*created, co_await member->create(id, part));
  co_return Result<>();
}

}  // namespace

bool is_bloated(const Object& object) {
  return object.file->records() > 2 * object.slots.size() + limits::pool::spare_records;
}

Store::Store(const Executor& executor, Clock& clock, Roster& roster, const Settings& settings)
    : clock_(clock), roster_(roster), settings_(settings), search_(executor, clock, roster) {}

Ref Store::remember(Object object) {
  const Ref remembered(new Object(std::move(object)), [this](Object* forgotten) {
    in_memory_.erase(forgotten->id);
    delete forgotten;
  });
  in_memory_[remembered->id] = remembered;
  keep(remembered);
  return remembered;
}

Ref Store::recall(ObjectId id) {
  const auto found = in_memory_.find(id);
  if (found == in_memory_.end()) return nullptr;
  auto object = found->second.lock();
  keep(object);
  return object;
}

void Store::keep(const Ref& object) {
  if (young_.contains(object)) return;
  if (young_weight_ >= settings_.cached_objects / 2) {
    old_ = std::exchange(young_, {});
    young_weight_ = 0;
  }
  young_.insert(object);
  // A huge directory must not turn the cache over each time that it is used.
  young_weight_ += 1 + std::min(object->slots.size() / limits::pool::entries_per_cached_object,
                                settings_.cached_objects / 8);
}

Async<Ref> Store::open(ObjectId id, std::string path, Member* holder) {
  // Most objects are in memory, and need no further coroutine.
  auto object = recall(id);
  if (!object) {
    CO_TRY(object, co_await open_unchecked(id, std::move(path), holder));
  }
  apply_tombstones(*object);
  const auto& member = object->member();
  if (!object->is_gone() && (object->is_lost || (object->epoch != member.epoch() && member.is_up())))
    CO_ENSURE(co_await find_again(object));
  if (object->is_gone()) co_return fail(Errc::stale);
  co_return object;
}

Async<Ref> Store::open_unchecked(ObjectId id, std::string path, Member* holder) {
  auto object = recall(id);
  if (!object) {
    std::vector<Member*> likely;
    if (holder != nullptr) {
      likely.push_back(holder);
    } else if (!path.empty() || !roster_.keying().is_direct() || id == ObjectId::root()) {
      for (const auto& key : possible_keys(roster_.keying(), id, id == ObjectId::root() ? "/" : path)) {
        if (const auto owner = roster_.owner_of(key)) likely.push_back(*owner);
      }
    }
    CO_TRY(object, co_await load(id, std::move(likely), holder != nullptr));
  }
  apply_tombstones(*object);
  if (object->is_gone()) co_return fail(Errc::stale);
  co_return object;
}

bool Store::has_tombstone(ObjectId id) const {
  return std::ranges::any_of(roster_.configured(),
                             [&](const auto& member) { return member.has_tombstone_of(id); });
}

// A name whose object has a tombstone is put in doubt, and is then freed by whoever meets it.
void Store::apply_tombstones(Object& object) {
  std::uint64_t admissions = 0;
  for (const auto& member : roster_.configured()) admissions += member.admissions();
  if (std::exchange(object.admissions, admissions) == admissions) return;
  if (has_tombstone(object.id)) object.card.names.clear();
  for (const auto& member : roster_.configured()) {
    const auto& all = member.tombstones();
    for (auto at = all.lower_bound({object.id}); at != all.end() && at->directory == object.id; ++at) {
      for (const auto& [name, slot] : object.slots.page(Cookie(raw(at->cookie) - 1), 1)) {
        if (slot.holder && slot.holder->id == at->object && !slot.claimant)
          object.slots.set(name, {slot.cookie, {}, slot.holder});
      }
    }
  }
}

Async<Ref> Store::load(ObjectId id, std::vector<Member*> likely, bool is_from_listing) {
  const auto turn = co_await loading_.take_one(alone(id));
  if (auto object = recall(id)) co_return object;
  if (has_tombstone(id)) co_return fail(Errc::stale);
  auto object = co_await read_in(id, std::move(likely), is_from_listing);
  if (failed_with(object, Errc::io))
    co_return damage_.note({id, Damage::Kind::lost, object.error().message()});
  if (object && !(*object)->is_lost) damage_.forget(id, Damage::Kind::lost);
  co_return object;
}

// A member that was restored from a backup may bring back an object that has since gone to its owner. Clients
// are served the owner's copy, so a scan of that member must not put the other in its place.
Async<> Store::prefer_owner(ObjectId id, Sighting* found) {
  const auto path = found->replayed.contents.card.lineage.path;
  for (const auto& key : possible_keys(roster_.keying(), id, path)) {
    CO_TRY(auto* owner, roster_.owner_of(key));
    if (owner == found->member) break;
    CO_TRY(auto seen, co_await look_at(owner, id));
    if (!seen || !seen->is_live()) continue;
    *found = std::move(*seen);
    break;
  }
  co_return Result<>();
}

Async<Member*> Store::holder_of_orphan(ObjectId id) {
  for (const auto& name : std::vector(roster_.layout().holders)) {
    CO_TRY(auto* member, roster_.find(name));
    CO_TRY(const auto data, co_await member->find(id, Part::data));
    if (!data || data->attributes.size == 0_B) continue;
    CO_TRY(const auto card, co_await member->find(id, Part::card));
    if (!card) co_return member;
  }
  co_return nullptr;
}

// Succeeds if an object of which no card counts is really gone.
Async<> Store::confirm_absence(ObjectId id, std::vector<Sighting> remains) {
  // A disk that has just been unmounted or swapped denies having anything.
  for (const auto& name : std::vector(roster_.layout().holders)) {
    CO_TRY(auto* member, roster_.find(name));
    CO_ENSURE(co_await member->check());
  }
  CO_TRY(const auto* holder, co_await holder_of_orphan(id));
  if (holder != nullptr && !has_tombstone(id)) co_return fail(Errc::io, lost(*holder, id, Part::card));
  for (const auto& left : remains) {
    // One end of a move is the only copy if the other end was lost. A rebalance looks into that.
    if (!left.replayed.contents.card.names.empty()) continue;
    // The write that makes a blank card whole may still be on its way, and must find it gone.
    if (left.replayed.records == 0) CO_ENSURE(co_await left.member->remove(id, Part::card));
    CO_ENSURE(co_await discard(left.member, id));
  }
  co_return Result<>();
}

Async<Ref> Store::read_in(ObjectId id, std::vector<Member*> likely, bool is_from_listing) {
  CO_TRY(auto sightings, co_await search_.find(id, std::move(likely)));
  auto* found = prevailing(sightings);
  if (found == nullptr) {
    CO_ENSURE(co_await confirm_absence(id, std::move(sightings)));
    co_return fail(Errc::stale);
  }
  if (found->replayed.contents.card.names.empty()) {
    CO_ENSURE(co_await discard(found->member, id));
    co_return fail(Errc::stale);
  }
  if (is_from_listing) CO_ENSURE(co_await prefer_owner(id, found));
  Object object{std::move(found->replayed.contents), id,
                std::make_shared<CardFile>(*found->member, id, found->card, found->replayed)};
  object.epoch = found->epoch;
  object.is_lost = object.is_regular() && !found->data;
  if (object.is_regular() && found->data) {
    object.data = {found->data->handle, found->data->attributes, clock_.instant()};
    if (found->data->attributes.mode == mode_of_unrecorded_size) object.least_size = 0_B;
  }
  if (std::exchange(object.card.presence, Presence::here) != Presence::here) {
    object.file->add(record_of(object.card));
    object.file->insist();
  }
  co_return remember(std::move(object));
}

Async<> Store::find_again(Ref object) {
  if (object->is_lost) co_return co_await check_files(std::move(object));
  co_return co_await look_up_again(std::move(object));
}

Async<> Store::check_files(Ref object) {
  CO_ENSURE(co_await look_up_again(object));
  auto* member = &object->member();
  if (!object->is_gone() && object->file->is_sure()) {
    // NFS-Ganesha answers from its cache, also for a deleted file, until it is asked to commit it.
    const auto committed = co_await member->ask(op::Commit{object->file->handle()});
    if (failed_with(committed, Errc::unavailable))
      co_return fail(co_await explain(object, committed.error()));
    const bool is_deleted = committed && committed->file.after && committed->file.after->links == 0;
    const auto seen = co_await look_at(member, object->id);
    if (failed_with(seen, Errc::io)) co_return note_loss(*object, seen.error().message());
    if (!seen) co_return fail(seen.error());
    if (is_deleted || !*seen || (*seen)->replayed.records == 0)
      co_return note_loss(*object, lost(*member, object->id, Part::card));
  }
  object->is_lost = false;
  object->confirmed_at = clock_.instant();
  damage_.forget(object->id, Damage::Kind::lost);
  co_return Result<>();
}

Task<Error> Store::explain(Ref object, Error error) {
  if (error.code != Errc::not_found && object->epoch == object->member().epoch()) co_return error;
  const auto found = co_await look_up_again(object);
  co_return failed_with(found, Errc::io) ? found.error() : error;
}

Async<> Store::look_up_again(Ref object) {
  const auto file = object->file;
  const auto epoch = file->member().epoch();
  const auto card = co_await file->find_again();
  Result<std::optional<Entry>> data;
  if (card && object->is_regular()) data = co_await file->member().find(object->id, Part::data);
  if (object->file != file || object->is_gone()) co_return Result<>();
  if (failed_with(card, Errc::io)) co_return note_loss(*object, card.error().message());
  CO_ENSURE(card);
  CO_ENSURE(data);
  if (object->is_regular() && !*data)
    co_return note_loss(*object, lost(file->member(), object->id, Part::data));
  if (object->is_lost && *data) {
    object->data.forget_attributes();
    if ((*data)->attributes.mode == mode_of_unrecorded_size) object->least_size = 0_B;
  }
  if (*data) object->data.handle = (*data)->handle;
  object->epoch = epoch;
  co_return Result<>();
}

Async<> Store::confirm_stored(Ref object) {
  // Renames meanwhile could lead the walk in circles.
  for (std::set<ObjectId> seen; seen.insert(object->id).second;) {
    const auto now = clock_.instant();
    if (!object->confirmed_at || now - *object->confirmed_at >= limits::pool::attribute_age) {
      CO_ENSURE(co_await find_again(object));
      object->confirmed_at = now;
    }
    if (object->is_gone()) break;
    const auto parent = object->card.names.front().directory;
    auto directory = co_await open(parent);
    if (failed_with(directory, Errc::stale))
      co_return note_damage(
          *object, Damage::Kind::unlisted,
          fmt::format("no member has {}, the card of its directory; restore it from a backup",
                      path_of(parent, Part::card)));
    CO_TRY(object, std::move(directory));
  }
  co_return Result<>();
}

Async<Store::Held> Store::hold(ObjectId id, Turns::Want (*how)(ObjectId), std::string path) {
  CO_TRY(auto object, co_await open(id, std::move(path)));
  auto turn = co_await turns_.take_one(how(id));
  if (object->is_gone()) co_return fail(Errc::stale);
  co_return Held{std::move(object), std::move(turn)};
}

Async<Attributes> Store::describe(Ref object) {
  if (!object->is_regular()) co_return object->attributes();
  auto& data = object->data;
  const auto least_size = object->least_size;
  if (data.seen && data.seen->size >= least_size &&
      (clock_.instant() - data.seen_at < limits::pool::attribute_age || !object->member().is_up()))
    co_return object->attributes(*data.seen);
  const auto ended_before = data.changes_ended;
  CO_TRY(const auto fresh, co_await ask_data(object, op::GetAttributes{}));
  if (fresh.links == 0) co_return note_loss(*object, lost(object->member(), object->id, Part::data));
  if (data.changes_begun == ended_before) {
    data.seen = fresh;
    data.seen_at = clock_.instant();
  }
  CO_ENSURE(check_size(*object, fresh.size, least_size));
  co_return object->attributes(fresh);
}

Result<> Store::check_size(const Object& object, Bytes size, Bytes least_size) {
  if (size >= least_size) {
    damage_.forget(object.id, Damage::Kind::cut_short);
    return {};
  }
  return note_damage(object, Damage::Kind::cut_short,
                     fmt::format("member {}: {} is cut short; restore it from a backup",
                                 object.member().name(), path_of(object.id, Part::data)));
}

Task<> Store::raise_least_size(Ref object, Bytes size) {
  if (size <= object->least_size) co_return;
  object->least_size = size;
  co_await append(object, record_of_least_size(size), Stability::unstable);
}

Async<> Store::lower_least_size(Ref object, Bytes size) {
  if (size >= object->least_size) co_return Result<>();
  auto recorded = co_await append(object, record_of_least_size(size), Stability::file);
  if (lacks_room(recorded)) {
    auto& member = object->member();
    CO_ENSURE(co_await member.ask(op::SetAttributes{object->data.handle, {.mode = mode_of_unrecorded_size}}));
    CO_TRY(const auto marked, co_await member.ask(op::GetAttributes{object->data.handle}));
    if (marked.mode == mode_of_unrecorded_size) recorded = {};
  }
  if (recorded) object->least_size = size;
  co_return recorded;
}

Async<Key> Store::key_of(Ref object) {
  std::optional<Bytes> size;
  if (object->is_regular() && roster_.keying().scheme == KeyScheme::size_aware) {
    CO_TRY(const auto attributes, co_await describe(object));
    size = attributes.size;
  }
  co_return pool::key_of(roster_.keying(), object->id, object->card.lineage.path, size);
}

Async<> Store::flush(Ref object, Stability stability) {
  co_return after_write(object, co_await object->file->flush(stability));
}

Async<> Store::append(Ref object, std::string record, Stability stability) {
  co_return after_write(object, co_await object->file->append(std::move(record), stability));
}

Result<> Store::after_write(const Ref& object, Result<> written) {
  if (object->file->is_sure()) {
    unsure_.erase(object);
  } else {
    unsure_.insert(object);
  }
  if (written && is_bloated(*object)) on_untidy(object->id);
  return written;
}

Async<> Store::make_sure(Ref object) {
  if (object->file->is_sure()) co_return Result<>();
  co_return co_await flush(std::move(object));
}

Async<> Store::save(Ref object, Card card) {
  CO_ENSURE(co_await make_sure(object));
  if (auto flushed = co_await append(object, record_of(card), Stability::file); !flushed) {
    if (object->file->is_sure()) co_return flushed;
    object->file->add(record_of(object->card));
    object->file->insist();
    co_return flushed;
  }
  std::swap(object->card, card);
  auto* member = &object->member();
  if (object->is_gone()) {
    damage_.forget(object->id);
    co_await discard(member, object->id);
  }
  if (object->card.lineage.path == card.lineage.path) co_return Result<>();
  co_await move_signpost(object->id, member, card.lineage.path, member, object->card.lineage.path);
  if (!object->is_gone()) on_untidy(object->id);
  co_return Result<>();
}

Async<> Store::compact(Ref object) {
  CO_ENSURE(co_await make_sure(object));
  auto replaced = co_await object->file->replace(object->records());
  if (!object->file->is_sure()) unsure_.insert(object);
  co_return replaced;
}

Async<> Store::remove_without_room(Ref object, Tombstone tombstone) {
  auto* member = &object->member();
  CO_ENSURE(co_await member->add_tombstone(tombstone));
  object->card.names.clear();
  unsure_.erase(object);
  damage_.forget(object->id);
  roster_.changed.notify_all();
  co_await move_signpost(object->id, member, object->card.lineage.path, member, {});
  co_return Result<>();
}

ObjectId Store::new_id() { return ObjectId::hash_of(ObjectId{settings_.seed, ++ids_}.bytes()); }

Async<Entry> Store::create(ObjectId id, Card card, NewAttributes first) {
  const bool is_regular = card.is(FileType::regular);
  const auto size = is_regular ? std::optional(first.size.value_or(0_B)) : std::nullopt;
  CO_TRY(const auto hosts, roster_.hosts_for(pool::key_of(roster_.keying(), id, card.lineage.path, size)));
  const auto turn = co_await loading_.take_one(alone(id));
  Result<Entry> made;
  for (const auto& host : hosts) {
    made = co_await create_on(host.member, id, card, first);
    if (!lacks_room(made)) break;
    CO_ENSURE(co_await discard(host.member, id));
  }
  co_return made;
}

Async<Entry> Store::create_on(Member* member, ObjectId id, Card card, NewAttributes first) {
  CO_ENSURE(co_await member->reserve().refill());
  const bool is_regular = card.is(FileType::regular);
  Object made{{std::move(card)}, id};
  made.epoch = member->epoch();
  std::array<Entry, 2> files;
  CO_ENSURE(co_await for_each_index(is_regular ? 2 : 1, files.size(), [&](std::size_t part) {
    return create_part(member, id, Part(part), &files.at(part));
  }));
  const auto& [card_file, data] = files;
  made.file = CardFile::blank(*member, id, card_file);
  if (is_regular) {
    made.data = {data.handle, data.attributes, clock_.instant()};
    made.card.copied = data.attributes.ctime;
  }
  made.file->add(record_of(made.card));
  CO_ENSURE(co_await made.file->flush());
  made.file->establish();
  if (is_regular && (first.size.value_or(0_B) != 0_B || first.atime || first.mtime)) {
    CO_ENSURE(co_await member->ask(op::SetAttributes{made.data.handle, first}));
    CO_TRY(made.data.seen, co_await member->ask(op::GetAttributes{made.data.handle}));
  }
  co_await move_signpost(id, member, {}, member, made.card.lineage.path);
  const Entry entry{id.handle(), made.attributes(made.data.seen.value_or(Attributes()))};
  remember(std::move(made));
  co_return entry;
}

// Data without a card would look like damage.
Async<> Store::discard(Member* member, ObjectId id) {
  CO_ENSURE(co_await member->remove(id, Part::data));
  co_return co_await member->remove(id, Part::card);
}

// A move that has committed looks as if it had not, once its source is restored from an older backup.
Async<bool> Store::is_newer_than_holder(const Sighting* leftover, ObjectId id) {
  const auto object = recall(id);
  if (!object || object->is_gone() || !leftover->data || leftover->replayed.contents.card.names.empty())
    co_return false;
  CO_TRY(const auto held, co_await object->member().find(id, Part::data));
  // The mtime of a copy that is arriving came from the holder, so both are by the same clock.
  co_return !held ||
      (leftover->is(Presence::arriving) && leftover->data->attributes.mtime > held->attributes.mtime);
}

Async<> Store::discard_leftovers(Member* member, ObjectId id) {
  CO_TRY(const auto seen, co_await look_at(member, id));
  CO_TRY(const auto data, co_await member->find(id, Part::data));
  if (!seen && !data) co_return Result<>();
  bool may_count = seen ? seen->is_live() : data->attributes.size > 0_B;
  if (seen && !may_count) {
    CO_TRY(may_count, co_await is_newer_than_holder(&*seen, id));
  }
  if (!may_count) co_return co_await discard(member, id);
  Damage damage{.id = id,
                .kind = Damage::Kind::second_copy,
                .what = fmt::format("member {} has a second copy of {}, perhaps from a backup; compare the "
                                    "two, and take away the older one's card and data",
                                    member->name(), path_of(id, seen ? Part::card : Part::data)),
                .member = member->name()};
  if (seen && !seen->replayed.contents.card.names.empty())
    damage.name = seen->replayed.contents.card.names.front();
  // Only its ticket made such a card count, so it cannot stand in for the other.
  if (seen && !seen->is_live()) {
    damage.what = fmt::format(
        "member {} has a second copy in {}, which is newer than the one in use; copy it "
        "over the file if you want it, and then take it and its card away",
        member->name(), path_of(id, Part::data));
  }
  co_return damage_.note(std::move(damage));
}

tl::unexpected<Error> Store::note_damage(const Object& object, Damage::Kind kind, std::string what) {
  Damage damage{.id = object.id, .kind = kind, .what = std::move(what), .path = object.card.lineage.path};
  if (!object.is_gone()) damage.name = object.card.names.front();
  return damage_.note(std::move(damage));
}

tl::unexpected<Error> Store::note_loss(Object& object, std::string what) {
  object.is_lost = true;
  return note_damage(object, Damage::Kind::lost, std::move(what));
}

Task<> Store::move_signpost(ObjectId id, Member* from, std::string old_path, Member* to,
                            std::string new_path) {
  if (!new_path.empty()) co_await to->plant_signpost(std::move(new_path), id);
  if (old_path.empty()) co_return;
  // The path may be another object's by now.
  const auto target = co_await from->follow_signpost(old_path);
  if (target && *target == id) co_await from->remove(ObjectId::hash_of(old_path), Part::signpost);
}

Timestamp Store::next_ctime(const Object& object) const {
  const auto last = object.attributes(object.data.seen.value_or(Attributes())).ctime;
  return std::max(clock_.now(), last + Duration(1));
}

}  // namespace nas::pool
