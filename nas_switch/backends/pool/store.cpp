#include "nas_switch/backends/pool/store.hpp"

#include <fmt/format.h>

namespace nas::pool {
namespace {

// Marks a data file that was truncated while its member had no room to record the new least size in the
// inode. Changing a mode needs no room.
constexpr Mode mode_of_unrecorded_size = 0700;

std::string lost(const Member& member, ObjectId id, Part part) {
  return fmt::format("member {} has lost {}; restore it from a backup", member.name(), path_of(id, part));
}

// The valid copy, if there is one. After a crash in a committed relocation, the target's inode may still say
// `arriving`.
MemberCopy* valid_copy(std::vector<MemberCopy>& copies) {
  for (auto& copy : copies) {
    const auto sent_it = [&](const MemberCopy& other) {
      return other.is(Presence::left) &&
             other.replayed.contents.inode.relocation_id == copy.replayed.contents.inode.relocation_id;
    };
    if (copy.is(Presence::here) || (copy.is(Presence::arriving) && std::ranges::any_of(copies, sent_it)))
      return &copy;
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

Store::Store(const Executor& executor, Clock& clock, Membership& membership, const Settings& settings)
    : clock_(clock), membership_(membership), settings_(settings), search_(executor, clock, membership) {}

ObjectRef Store::add_to_cache(Object object) {
  const ObjectRef remembered(new Object(std::move(object)), [this](Object* forgotten) {
    in_memory_.erase(forgotten->id);
    delete forgotten;
  });
  in_memory_[remembered->id] = remembered;
  keep(remembered);
  return remembered;
}

ObjectRef Store::find_cached(ObjectId id) {
  const auto found = in_memory_.find(id);
  if (found == in_memory_.end()) return nullptr;
  auto object = found->second.lock();
  keep(object);
  return object;
}

void Store::keep(const ObjectRef& object) {
  if (young_.contains(object)) return;
  if (young_weight_ >= settings_.cached_objects / 2) {
    old_ = std::exchange(young_, {});
    young_weight_ = 0;
  }
  young_.insert(object);
  // The weight is capped, so that a huge directory does not evict the whole cache each time that it is used.
  young_weight_ += 1 + std::min(object->slots.size() / limits::pool::entries_per_cached_object,
                                settings_.cached_objects / 8);
}

Async<ObjectRef> Store::open(ObjectId id, std::string path, Member* holder) {
  // Most objects are in memory, and need no further coroutine.
  auto object = find_cached(id);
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

Async<ObjectRef> Store::open_unchecked(ObjectId id, std::string path, Member* holder) {
  auto object = find_cached(id);
  if (!object) {
    std::vector<Member*> likely;
    if (holder != nullptr) {
      likely.push_back(holder);
    } else if (!path.empty() || !membership_.keying().is_direct() || id == ObjectId::root()) {
      for (const auto& key : possible_keys(membership_.keying(), id, id == ObjectId::root() ? "/" : path)) {
        if (const auto owner = membership_.owner_of(key)) likely.push_back(*owner);
      }
    }
    CO_TRY(object, co_await load(id, std::move(likely), holder != nullptr));
  }
  apply_tombstones(*object);
  if (object->is_gone()) co_return fail(Errc::stale);
  co_return object;
}

bool Store::has_tombstone(ObjectId id) const {
  return std::ranges::any_of(membership_.configured(),
                             [&](const auto& member) { return member.has_tombstone_of(id); });
}

// The name of an object that has a tombstone becomes pending. The next request that uses the name then frees
// it.
void Store::apply_tombstones(Object& object) {
  std::uint64_t up_count = 0;
  for (const auto& member : membership_.configured()) up_count += member.up_count();
  if (std::exchange(object.up_count, up_count) == up_count) return;
  if (has_tombstone(object.id)) object.inode.names.clear();
  for (const auto& member : membership_.configured()) {
    const auto& all = member.tombstones();
    for (auto at = all.lower_bound({object.id}); at != all.end() && at->directory == object.id; ++at) {
      for (const auto& [name, slot] : object.slots.page(Cookie(raw(at->cookie) - 1), 1)) {
        if (slot.holder && slot.holder->id == at->object && !slot.claimant)
          object.slots.set(name, {slot.cookie, {}, slot.holder});
      }
    }
  }
}

Async<ObjectRef> Store::load(ObjectId id, std::vector<Member*> likely, bool is_from_listing) {
  const auto guard = co_await loading_.take_one(exclusive(id));
  if (auto object = find_cached(id)) co_return object;
  if (has_tombstone(id)) co_return fail(Errc::stale);
  auto object = co_await read_in(id, std::move(likely), is_from_listing);
  if (failed_with(object, Errc::io))
    co_return damage_.add({id, Damage::Kind::lost, object.error().message()});
  if (object && !(*object)->is_lost) damage_.forget(id, Damage::Kind::lost);
  co_return object;
}

// A member that was restored from a backup may bring back an object that has since gone to its owner. Clients
// are served the owner's copy, so a scan of that member must not put the other in its place.
Async<> Store::prefer_owner(ObjectId id, MemberCopy* found) {
  const auto path = found->replayed.contents.inode.path_info.path;
  for (const auto& key : possible_keys(membership_.keying(), id, path)) {
    CO_TRY(auto* owner, membership_.owner_of(key));
    if (owner == found->member) break;
    CO_TRY(auto seen, co_await read_copy(owner, id));
    if (!seen || !seen->is_live()) continue;
    *found = std::move(*seen);
    break;
  }
  co_return Result<>();
}

Async<Member*> Store::holder_of_orphan(ObjectId id) {
  for (const auto& name : std::vector(membership_.layout().holders)) {
    CO_TRY(auto* member, membership_.find(name));
    CO_TRY(const auto data, co_await member->find(id, Part::data));
    if (!data || data->attributes.size == 0_B) continue;
    CO_TRY(const auto inode, co_await member->find(id, Part::inode));
    if (!inode) co_return member;
  }
  co_return nullptr;
}

// Called when no member has a valid inode of the object. Succeeds if it has really been removed, and not
// lost.
Async<> Store::confirm_absence(ObjectId id, std::vector<MemberCopy> remains) {
  // A disk that has just been unmounted or swapped denies having anything.
  for (const auto& name : std::vector(membership_.layout().holders)) {
    CO_TRY(auto* member, membership_.find(name));
    CO_ENSURE(co_await member->check());
  }
  CO_TRY(const auto* holder, co_await holder_of_orphan(id));
  if (holder != nullptr && !has_tombstone(id)) co_return fail(Errc::io, lost(*holder, id, Part::inode));
  for (const auto& left : remains) {
    // Half of a relocation is the only copy if the other half was lost, so it is kept. A rebalance reports
    // it.
    if (!left.replayed.contents.inode.names.empty()) continue;
    // A write that completes an empty inode file may still be in flight. The file is removed first, so that
    // the write fails.
    if (left.replayed.records == 0) CO_ENSURE(co_await left.member->remove(id, Part::inode));
    CO_ENSURE(co_await discard(left.member, id));
  }
  co_return Result<>();
}

Async<ObjectRef> Store::read_in(ObjectId id, std::vector<Member*> likely, bool is_from_listing) {
  CO_TRY(auto copies, co_await search_.find(id, std::move(likely)));
  auto* found = valid_copy(copies);
  if (found == nullptr) {
    CO_ENSURE(co_await confirm_absence(id, std::move(copies)));
    co_return fail(Errc::stale);
  }
  if (found->replayed.contents.inode.names.empty()) {
    CO_ENSURE(co_await discard(found->member, id));
    co_return fail(Errc::stale);
  }
  if (is_from_listing) CO_ENSURE(co_await prefer_owner(id, found));
  Object object{std::move(found->replayed.contents), id,
                std::make_shared<InodeFile>(*found->member, id, found->inode, found->replayed)};
  object.epoch = found->epoch;
  object.is_lost = object.is_regular() && !found->data;
  if (object.is_regular() && found->data) {
    object.data = {found->data->handle, found->data->attributes, clock_.instant()};
    if (found->data->attributes.mode == mode_of_unrecorded_size) object.least_size = 0_B;
  }
  if (std::exchange(object.inode.presence, Presence::here) != Presence::here) {
    object.file->add(record_of(object.inode));
    object.file->require_sync();
  }
  co_return add_to_cache(std::move(object));
}

Async<> Store::find_again(ObjectRef object) {
  if (object->is_lost) co_return co_await check_files(std::move(object));
  co_return co_await look_up_again(std::move(object));
}

Async<> Store::check_files(ObjectRef object) {
  CO_ENSURE(co_await look_up_again(object));
  auto* member = &object->member();
  if (!object->is_gone() && object->file->is_synced()) {
    // NFS-Ganesha answers from its cache, also for a deleted file, until it is asked to commit it.
    const auto committed = co_await member->ask(op::Commit{object->file->handle()});
    if (failed_with(committed, Errc::unavailable))
      co_return fail(co_await explain(object, committed.error()));
    const bool is_deleted = committed && committed->file.after && committed->file.after->links == 0;
    const auto seen = co_await read_copy(member, object->id);
    if (failed_with(seen, Errc::io)) co_return record_loss(*object, seen.error().message());
    if (!seen) co_return fail(seen.error());
    if (is_deleted || !*seen || (*seen)->replayed.records == 0)
      co_return record_loss(*object, lost(*member, object->id, Part::inode));
  }
  object->is_lost = false;
  object->confirmed_at = clock_.instant();
  damage_.forget(object->id, Damage::Kind::lost);
  co_return Result<>();
}

Task<Error> Store::explain(ObjectRef object, Error error) {
  if (error.code != Errc::not_found && object->epoch == object->member().epoch()) co_return error;
  const auto found = co_await look_up_again(object);
  co_return failed_with(found, Errc::io) ? found.error() : error;
}

Async<> Store::look_up_again(ObjectRef object) {
  const auto file = object->file;
  const auto epoch = file->member().epoch();
  const auto inode = co_await file->find_again();
  Result<std::optional<Entry>> data;
  if (inode && object->is_regular()) data = co_await file->member().find(object->id, Part::data);
  if (object->file != file || object->is_gone()) co_return Result<>();
  if (failed_with(inode, Errc::io)) co_return record_loss(*object, inode.error().message());
  CO_ENSURE(inode);
  CO_ENSURE(data);
  if (object->is_regular() && !*data)
    co_return record_loss(*object, lost(file->member(), object->id, Part::data));
  if (object->is_lost && *data) {
    object->data.forget_attributes();
    if ((*data)->attributes.mode == mode_of_unrecorded_size) object->least_size = 0_B;
  }
  if (*data) object->data.handle = (*data)->handle;
  object->epoch = epoch;
  co_return Result<>();
}

Async<> Store::confirm_stored(ObjectRef object) {
  // Concurrent renames could otherwise make this walk loop.
  for (std::set<ObjectId> seen; seen.insert(object->id).second;) {
    const auto now = clock_.instant();
    if (!object->confirmed_at || now - *object->confirmed_at >= limits::pool::attribute_age) {
      CO_ENSURE(co_await find_again(object));
      object->confirmed_at = now;
    }
    if (object->is_gone()) break;
    const auto parent = object->inode.names.front().directory;
    auto directory = co_await open(parent);
    if (failed_with(directory, Errc::stale))
      co_return record_damage(
          *object, Damage::Kind::unlisted,
          fmt::format("no member has {}, the card of its directory; restore it from a backup",
                      path_of(parent, Part::inode)));
    CO_TRY(object, std::move(directory));
  }
  co_return Result<>();
}

Async<Store::Held> Store::hold(ObjectId id, ObjectLocks::Request (*how)(ObjectId), std::string path) {
  CO_TRY(auto object, co_await open(id, std::move(path)));
  auto guard = co_await locks_.take_one(how(id));
  if (object->is_gone()) co_return fail(Errc::stale);
  co_return Held{std::move(object), std::move(guard)};
}

Async<Attributes> Store::describe(ObjectRef object) {
  if (!object->is_regular()) co_return object->attributes();
  auto& data = object->data;
  const auto least_size = object->least_size;
  if (data.seen && data.seen->size >= least_size &&
      (clock_.instant() - data.seen_at < limits::pool::attribute_age || !object->member().is_up()))
    co_return object->attributes(*data.seen);
  const auto ended_before = data.changes_ended;
  CO_TRY(const auto fresh, co_await ask_data(object, op::GetAttributes{}));
  if (fresh.links == 0) co_return record_loss(*object, lost(object->member(), object->id, Part::data));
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
  return record_damage(object, Damage::Kind::cut_short,
                       fmt::format("member {}: {} is cut short; restore it from a backup",
                                   object.member().name(), path_of(object.id, Part::data)));
}

Task<> Store::raise_least_size(ObjectRef object, Bytes size) {
  if (size <= object->least_size) co_return;
  object->least_size = size;
  co_await append(object, record_of_least_size(size), Stability::unstable);
}

Async<> Store::lower_least_size(ObjectRef object, Bytes size) {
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

Async<Key> Store::key_of(ObjectRef object) {
  std::optional<Bytes> size;
  if (object->is_regular() && membership_.keying().scheme == KeyScheme::size_aware) {
    CO_TRY(const auto attributes, co_await describe(object));
    size = attributes.size;
  }
  co_return pool::key_of(membership_.keying(), object->id, object->inode.path_info.path, size);
}

Async<> Store::flush(ObjectRef object, Stability stability) {
  co_return after_write(object, co_await object->file->flush(stability));
}

Async<> Store::append(ObjectRef object, std::string record, Stability stability) {
  co_return after_write(object, co_await object->file->append(std::move(record), stability));
}

Result<> Store::after_write(const ObjectRef& object, Result<> written) {
  if (object->file->is_synced()) {
    unsynced_.erase(object);
  } else {
    unsynced_.insert(object);
  }
  if (written && is_bloated(*object)) on_needs_repair(object->id);
  return written;
}

Async<> Store::ensure_synced(ObjectRef object) {
  if (object->file->is_synced()) co_return Result<>();
  co_return co_await flush(std::move(object));
}

Async<> Store::save(ObjectRef object, Inode inode) {
  CO_ENSURE(co_await ensure_synced(object));
  if (auto flushed = co_await append(object, record_of(inode), Stability::file); !flushed) {
    if (object->file->is_synced()) co_return flushed;
    object->file->add(record_of(object->inode));
    object->file->require_sync();
    co_return flushed;
  }
  std::swap(object->inode, inode);
  auto* member = &object->member();
  if (object->is_gone()) {
    damage_.forget(object->id);
    co_await discard(member, object->id);
  }
  if (object->inode.path_info.path == inode.path_info.path) co_return Result<>();
  co_await move_path_hint(object->id, member, inode.path_info.path, member, object->inode.path_info.path);
  if (!object->is_gone()) on_needs_repair(object->id);
  co_return Result<>();
}

Async<> Store::compact(ObjectRef object) {
  CO_ENSURE(co_await ensure_synced(object));
  auto replaced = co_await object->file->replace(object->records());
  if (!object->file->is_synced()) unsynced_.insert(object);
  co_return replaced;
}

Async<> Store::remove_without_room(ObjectRef object, Tombstone tombstone) {
  auto* member = &object->member();
  CO_ENSURE(co_await member->add_tombstone(tombstone));
  object->inode.names.clear();
  unsynced_.erase(object);
  damage_.forget(object->id);
  membership_.changed.notify_all();
  co_await move_path_hint(object->id, member, object->inode.path_info.path, member, {});
  co_return Result<>();
}

ObjectId Store::new_id() { return ObjectId::hash_of(ObjectId{settings_.seed, ++ids_}.bytes()); }

Async<Entry> Store::create(ObjectId id, Inode inode, NewAttributes first) {
  const bool is_regular = inode.is(FileType::regular);
  const auto size = is_regular ? std::optional(first.size.value_or(0_B)) : std::nullopt;
  CO_TRY(const auto hosts,
         membership_.hosts_for(pool::key_of(membership_.keying(), id, inode.path_info.path, size)));
  const auto guard = co_await loading_.take_one(exclusive(id));
  Result<Entry> made;
  for (const auto& host : hosts) {
    made = co_await create_on(host.member, id, inode, first);
    if (!lacks_room(made)) break;
    CO_ENSURE(co_await discard(host.member, id));
  }
  co_return made;
}

Async<Entry> Store::create_on(Member* member, ObjectId id, Inode inode, NewAttributes first) {
  CO_ENSURE(co_await member->reserve().refill());
  const bool is_regular = inode.is(FileType::regular);
  Object made{{std::move(inode)}, id};
  made.epoch = member->epoch();
  std::array<Entry, 2> files;
  CO_ENSURE(co_await for_each_index(is_regular ? 2 : 1, files.size(), [&](std::size_t part) {
    return create_part(member, id, Part(part), &files.at(part));
  }));
  const auto& [inode_file, data] = files;
  made.file = InodeFile::blank(*member, id, inode_file);
  if (is_regular) {
    made.data = {data.handle, data.attributes, clock_.instant()};
    made.inode.data_ctime = data.attributes.ctime;
  }
  made.file->add(record_of(made.inode));
  CO_ENSURE(co_await made.file->flush());
  made.file->establish();
  if (is_regular && (first.size.value_or(0_B) != 0_B || first.atime || first.mtime)) {
    CO_ENSURE(co_await member->ask(op::SetAttributes{made.data.handle, first}));
    CO_TRY(made.data.seen, co_await member->ask(op::GetAttributes{made.data.handle}));
  }
  co_await move_path_hint(id, member, {}, member, made.inode.path_info.path);
  const Entry entry{id.handle(), made.attributes(made.data.seen.value_or(Attributes()))};
  add_to_cache(std::move(made));
  co_return entry;
}

// The data goes first, since data without an inode would look like damage.
Async<> Store::discard(Member* member, ObjectId id) {
  CO_ENSURE(co_await member->remove(id, Part::data));
  co_return co_await member->remove(id, Part::inode);
}

// A committed relocation looks unfinished after its source member is restored from an older backup. The
// leftover is then the newer copy.
Async<bool> Store::is_newer_than_holder(const MemberCopy* leftover, ObjectId id) {
  const auto object = find_cached(id);
  if (!object || object->is_gone() || !leftover->data || leftover->replayed.contents.inode.names.empty())
    co_return false;
  CO_TRY(const auto held, co_await object->member().find(id, Part::data));
  // The mtime of a copy that is arriving came from the holder, so both are by the same clock.
  co_return !held ||
      (leftover->is(Presence::arriving) && leftover->data->attributes.mtime > held->attributes.mtime);
}

Async<> Store::discard_leftovers(Member* member, ObjectId id) {
  CO_TRY(const auto seen, co_await read_copy(member, id));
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
                                    member->name(), path_of(id, seen ? Part::inode : Part::data)),
                .member = member->name()};
  if (seen && !seen->replayed.contents.inode.names.empty())
    damage.name = seen->replayed.contents.inode.names.front();
  // This inode was valid only together with the source's `left` record, so it cannot simply replace the copy
  // in use.
  if (seen && !seen->is_live()) {
    damage.what = fmt::format(
        "member {} has a second copy in {}, which is newer than the one in use; copy it "
        "over the file if you want it, and then take it and its card away",
        member->name(), path_of(id, Part::data));
  }
  co_return damage_.add(std::move(damage));
}

tl::unexpected<Error> Store::record_damage(const Object& object, Damage::Kind kind, std::string what) {
  Damage damage{.id = object.id, .kind = kind, .what = std::move(what), .path = object.inode.path_info.path};
  if (!object.is_gone()) damage.name = object.inode.names.front();
  return damage_.add(std::move(damage));
}

tl::unexpected<Error> Store::record_loss(Object& object, std::string what) {
  object.is_lost = true;
  return record_damage(object, Damage::Kind::lost, std::move(what));
}

Task<> Store::move_path_hint(ObjectId id, Member* from, std::string old_path, Member* to,
                             std::string new_path) {
  if (!new_path.empty()) co_await to->write_path_hint(std::move(new_path), id);
  if (old_path.empty()) co_return;
  // The path may be another object's by now.
  const auto target = co_await from->read_path_hint(old_path);
  if (target && *target == id) co_await from->remove(ObjectId::hash_of(old_path), Part::path_hint);
}

Timestamp Store::next_ctime(const Object& object) const {
  const auto last = object.attributes(object.data.seen.value_or(Attributes())).ctime;
  return std::max(clock_.now(), last + Duration(1));
}

}  // namespace nas::pool
