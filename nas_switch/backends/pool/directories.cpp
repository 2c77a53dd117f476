#include "nas_switch/backends/pool/directories.hpp"

#include <fmt/format.h>

namespace nas::pool {
namespace {

WccData::Before before(const Object& directory) {
  const auto attributes = directory.attributes();
  return {attributes.size, attributes.mtime, attributes.ctime};
}

}  // namespace

struct Directories::Edit {
  Place place;
  Slot doubt;
  Slot outcome;
};

Async<Turns::Turn> Directories::hold(std::vector<Place> places, Turns::Wants more) {
  const auto slots = [&] {
    std::vector<Slot> slots;
    for (const auto& place : places) slots.push_back(place.slot());
    return slots;
  };
  while (true) {
    auto wants = more;
    for (const auto& place : places) {
      wants.push_back(shared(place.directory->id));
      wants.push_back({hash_bytes(place.name, place.directory->id.low), true});
      for (const auto& child : {place.slot().holder, place.slot().claimant}) {
        if (child) wants.push_back(alone(child->id));
      }
    }
    const auto expected = slots();
    auto turn = co_await store_.turns().take(std::move(wants));
    if (slots() != expected) continue;
    for (const auto& place : places) {
      if (place.directory->is_gone()) co_return fail(Errc::stale);
      if (place.slot().claimant) CO_ENSURE(co_await resolve(place));
    }
    co_return turn;
  }
}

Async<> Directories::resolve(Place place) {
  auto slot = place.slot();
  const auto name = place.as_name();
  const auto claimant = co_await store_.open(slot.claimant->id, place.lineage().path);
  if (!failed_with(claimant, Errc::stale)) {
    CO_ENSURE(claimant);
    CO_ENSURE(co_await store_.make_sure(*claimant));
  }
  const bool has_won = claimant && (*claimant)->card.has(name);
  if (slot.holder) {
    const auto holder = co_await store_.open(slot.holder->id, place.lineage().path);
    if (!failed_with(holder, Errc::stale)) {
      CO_ENSURE(holder);
      if (has_won) {
        CO_ENSURE(co_await unname(*holder, name));
      } else if ((*holder)->card.names.front() == name) {
        CO_ENSURE(co_await mark_contested(*holder, false));
      }
    }
  }
  slot = {slot.cookie, has_won ? slot.claimant : slot.holder};
  const auto time = store_.next_ctime(*place.directory);
  place.directory->set(place.name, slot, time);
  place.directory->file->add(record_of(place.name, slot, time));
  co_await store_.flush(place.directory, Stability::unstable);
  co_return Result<>();
}

Async<Ref> Directories::holder_of(Place place) {
  const auto holder = place.slot().holder;
  if (!holder) co_return nullptr;
  auto object = co_await store_.open(holder->id, place.lineage().path);
  if (failed_with(object, Errc::stale)) {
    co_return store_.damage().note(
        {holder->id, Damage::Kind::lost,
         fmt::format("no member has its card {}; restore it from a backup, or remove the name",
                     path_of(holder->id, Part::card)),
         place.as_name()});
  }
  if (failed_with(object, Errc::io)) store_.damage().set_name(holder->id, place.as_name());
  // A file that cannot be mended now can still be read.
  if (object) co_await restore_name(place, *object);
  co_return object;
}

// A directory has only one name, and a second could close a loop.
Async<> Directories::restore_name(Place place, Ref holder) {
  if (holder->card.has(place.as_name()) || holder->card.is(FileType::directory)) co_return Result<>();
  auto card = holder->card;
  card.names.push_back(place.as_name());
  card.attributes.ctime = store_.next_ctime(*holder);
  co_return co_await store_.save(holder, std::move(card));
}

Async<bool> Directories::is_listed(Ref object) {
  if (object->id == ObjectId::root()) co_return true;
  const auto names = object->card.names;
  for (const auto& name : names) {
    const auto directory = co_await store_.open(name.directory);
    if (failed_with(directory, Errc::stale)) continue;
    CO_ENSURE(directory);
    const std::vector<Place> places{{*directory, name.name}};
    if (places[0].slot().holder == object->as_child()) co_return true;
    // The name may be just being given.
    const auto turn = co_await hold(places);
    if (!turn && !failed_with(turn, Errc::stale)) co_return fail(turn.error());
    if (places[0].slot().holder == object->as_child()) co_return true;
  }
  // One that has been renamed or removed meanwhile was listed.
  const auto turn = co_await store_.turns().take_one(shared(object->id));
  co_return object->is_gone() || object->card.names != names;
}

Async<> Directories::unname(Ref object, Name name) {
  if (!object->card.has(name)) co_return Result<>();
  auto card = object->card;
  card.drop(name);
  card.attributes.ctime = store_.next_ctime(*object);
  co_return co_await store_.save(object, std::move(card));
}

Async<> Directories::mark_contested(Ref object, bool contested) {
  if (object->card.contested == contested) co_return co_await store_.make_sure(object);
  auto card = object->card;
  card.contested = contested;
  co_return co_await store_.save(object, std::move(card));
}

Async<> Directories::declare_doubts(std::vector<Edit> edits) {
  for (const auto& edit : edits) CO_ENSURE(co_await store_.make_sure(edit.place.directory));
  for (const auto& edit : edits) edit.place.directory->file->add(record_of(edit.place.name, edit.doubt));
  auto declared = co_await for_each_index(edits.size(), edits.size(), [&](std::size_t index) {
    return store_.flush(edits[index].place.directory);
  });
  if (declared) co_return declared;
  for (const auto& [place, doubt, outcome] : edits)
    place.directory->file->add(record_of(place.name, place.slot()));
  co_return declared;
}

Async<op::Rename::Reply> Directories::change(Change change) {
  std::vector<Edit> edits;
  if (change.loses) {
    edits.push_back({*change.loses, {change.loses->slot().cookie, {}, change.subject}});
  }
  if (change.gains) {
    const auto old = change.gains->slot();
    const auto cookie = old.holder ? old.cookie : change.gains->directory->slots.new_cookie();
    edits.push_back({*change.gains, {cookie, old.holder, change.subject}, {cookie, change.subject}});
  }
  const auto leave_in_doubt = [](const Edit& edit) {
    edit.place.directory->slots.set(edit.place.name, edit.doubt);
  };
  CO_ENSURE(co_await declare_doubts(edits));

  // After a crash, a replaced directory must not take new files, nor a replaced object be found by its path.
  const auto& victim = change.victim;
  Result<> decided;
  if (victim && victim->card.names.front() == change.gains->as_name() &&
      (victim->card.is(FileType::directory) || !victim->card.lineage.path.empty()))
    decided = co_await mark_contested(victim, true);
  if (decided) decided = co_await change.decide();
  if (!decided) {
    std::ranges::for_each(edits, leave_in_doubt);
    co_return fail(decided.error());
  }

  auto& first = *edits.front().place.directory;
  auto& last = *edits.back().place.directory;
  const auto time = std::max(store_.next_ctime(first), store_.next_ctime(last));
  op::Rename::Reply reply{{before(first)}, {before(last)}};
  for (const auto& edit : edits) edit.place.directory->set(edit.place.name, edit.outcome, time);
  reply.directory.after = first.attributes();
  reply.to_directory.after = last.attributes();

  if (victim && !co_await unname(victim, change.gains->as_name())) {
    leave_in_doubt(edits.back());
    edits.pop_back();
  }
  for (const auto& edit : edits)
    edit.place.directory->file->add(record_of(edit.place.name, edit.outcome, time));
  co_await store_.flush(edits.front().place.directory, Stability::unstable);
  if (edits.back().place.directory != edits.front().place.directory)
    co_await store_.flush(edits.back().place.directory, Stability::unstable);
  co_return reply;
}

Async<WccData> Directories::forget(Place place) {
  const auto subject = *place.slot().holder;
  CO_TRY(const auto reply, co_await change({.subject = subject, .loses = place, .decide = [&] {
                                              return store_.make_sure(place.directory);
                                            }}));
  store_.damage().forget(subject.id);
  co_return reply.directory;
}

Async<WccData> Directories::remove_without_room(Place place, Ref object) {
  const auto cookie = place.slot().cookie;
  CO_ENSURE(co_await store_.remove_without_room(object, {place.directory->id, object->id, cookie}));
  place.directory->slots.set(place.name, {cookie, {}, object->as_child()});
  CO_ENSURE(co_await resolve(place));
  co_return WccData{.after = place.directory->attributes()};
}

}  // namespace nas::pool
