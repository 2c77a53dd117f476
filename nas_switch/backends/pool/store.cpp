#include "nas_switch/backends/pool/store.hpp"

#include <fmt/format.h>

namespace nas::pool {
namespace {

tl::unexpected<Error> data_lost(const Member& member, ObjectId id) {
  return fail(Errc::io, fmt::format("member {} has lost the data of {}", member.name(), id.hex()));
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
    CO_TRY(object, co_await load(id, std::move(likely)));
  }
  if (!object->is_gone() && object->epoch != object->member().epoch() && object->member().is_up())
    CO_ENSURE(co_await find_again(object));
  if (object->is_gone()) co_return fail(Errc::stale);
  co_return object;
}

Async<Ref> Store::load(ObjectId id, std::vector<Member*> likely) {
  const auto turn = co_await loading_.take_one(alone(id));
  if (auto object = recall(id)) co_return object;
  CO_TRY(auto sightings, co_await search_.find(id, std::move(likely)));
  auto* found = prevailing(sightings);
  if (found == nullptr || found->replayed.contents.card.names.empty()) {
    for (const auto& remains : sightings) {
      // The write that makes a blank card whole may still be on its way, and must find it gone.
      if (remains.replayed.records == 0) CO_ENSURE(co_await remains.member->remove(id, Part::card));
      CO_ENSURE(co_await discard(remains.member, id));
    }
    co_return fail(Errc::stale);
  }
  Object object{std::move(found->replayed.contents), id,
                std::make_shared<CardFile>(*found->member, id, found->card, found->replayed)};
  object.epoch = found->epoch;
  if (object.is_regular()) {
    if (!found->data) co_return data_lost(*found->member, id);
    object.data = {found->data->handle, found->data->attributes, clock_.instant()};
  }
  if (std::exchange(object.card.presence, Presence::here) != Presence::here) {
    object.file->add(record_of(object.card));
    object.file->insist();
  }
  co_return remember(std::move(object));
}

Async<> Store::find_again(Ref object) {
  const auto file = object->file;
  const auto epoch = file->member().epoch();
  const auto card = co_await file->find_again();
  Result<std::optional<Entry>> data;
  if (card && object->is_regular()) data = co_await file->member().find(object->id, Part::data);
  if (object->file != file || object->is_gone()) co_return Result<>();
  CO_ENSURE(card);
  CO_ENSURE(data);
  if (object->is_regular() && !*data) co_return data_lost(file->member(), object->id);
  if (*data) object->data.handle = (*data)->handle;
  object->epoch = epoch;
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
  if (data.seen &&
      (clock_.instant() - data.seen_at < limits::pool::attribute_age || !object->member().is_up()))
    co_return object->attributes(*data.seen);
  const auto ended_before = data.changes_ended;
  CO_TRY(const auto fresh, co_await object->member().ask(op::GetAttributes{data.handle}));
  if (data.changes_begun == ended_before) {
    data.seen = fresh;
    data.seen_at = clock_.instant();
  }
  co_return object->attributes(fresh);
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
  auto flushed = co_await object->file->flush(stability);
  if (object->file->is_sure()) {
    unsure_.erase(object);
  } else {
    unsure_.insert(object);
  }
  if (flushed && is_bloated(*object)) on_untidy(object->id);
  co_return flushed;
}

Async<> Store::make_sure(Ref object) {
  if (object->file->is_sure()) co_return Result<>();
  co_return co_await flush(std::move(object));
}

Async<> Store::save(Ref object, Card card) {
  CO_ENSURE(co_await make_sure(object));
  object->file->add(record_of(card));
  if (auto flushed = co_await flush(object); !flushed) {
    object->file->add(record_of(object->card));
    object->file->insist();
    co_return flushed;
  }
  std::swap(object->card, card);
  auto* member = &object->member();
  if (object->is_gone()) co_await discard(member, object->id);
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

ObjectId Store::new_id() { return ObjectId::hash_of(ObjectId{settings_.seed, ++ids_}.bytes()); }

Async<Entry> Store::create(ObjectId id, Card card, NewAttributes first) {
  const bool is_regular = card.is(FileType::regular);
  const auto size = is_regular ? std::optional(first.size.value_or(0_B)) : std::nullopt;
  CO_TRY(auto* member, roster_.host_for(pool::key_of(roster_.keying(), id, card.lineage.path, size)));
  const auto arrival = member->expect_arrival();
  const auto turn = co_await loading_.take_one(alone(id));

  Object made{{std::move(card)}, id};
  made.epoch = member->epoch();
  std::array<Entry, 2> files;
  CO_ENSURE(co_await for_each_index(is_regular ? 2 : 1, files.size(), [&](std::size_t part) {
    return create_part(member, id, Part(part), &files.at(part));
  }));
  const auto& [card_file, data] = files;
  made.file = std::make_shared<CardFile>(*member, id, card_file.handle);
  if (is_regular) made.data = {data.handle, data.attributes, clock_.instant()};
  made.file->add(record_of(made.card));
  CO_ENSURE(co_await made.file->flush());
  if (is_regular && (size != 0_B || first.atime || first.mtime)) {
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
