#include "nas_switch/backends/pool/rights.hpp"
#include "nas_switch/backends/pool/tree.hpp"

namespace nas::pool {
namespace {

// Directories change their parents one at a time, so that no two can move into each other.
constexpr Turns::Want reparenting{0, true};

// The directory may have changed while its turn was awaited.
Result<> check_gain(const Caller& caller, const Place& place) {
  const auto& directory = *place.directory;
  ENSURE(require(caller, directory.card, can::write | can::execute));
  if (directory.card.contested) return fail(Errc::unavailable);
  if (!place.slot().holder && directory.slots.size() >= limits::pool::max_entries)
    return fail(Errc::no_space);
  return {};
}

Result<> check_loss(const Caller& caller, const Place& place, const Object& holder) {
  ENSURE(require(caller, place.directory->card, can::write | can::execute));
  return local::check_unlink(caller, place.directory->card.attributes, holder.card.attributes);
}

Result<> check_removable(const Object& object, bool as_directory) {
  if (object.card.is(FileType::directory) != as_directory)
    return fail(as_directory ? Errc::not_directory : Errc::is_directory);
  if (object.slots.size() > 0) return fail(Errc::not_empty);
  return {};
}

// A change that is sure to fail should not put a name in doubt.
Result<> check_up(const Object& object) {
  if (object.member().is_up()) return {};
  return fail(Errc::unavailable);
}

Async<> create(Store* store, ObjectId id, Card card, NewAttributes first, Entry* made) {
  CO_TRY(*made, co_await store->create(id, std::move(card), first));
  co_return Result<>();
}

}  // namespace

Async<Place> Tree::place_to_change(Caller caller, Handle directory, std::string name, Errc if_dots) {
  CO_TRY(const auto object, co_await open(directory));
  CO_ENSURE(require_of_directory(caller, object->card, can::write | can::execute));
  CO_ENSURE(local::check_name(name));
  if (name == "." || name == "..") co_return fail(if_dots);
  if (object->card.contested) {
    const auto own = object->card.names.front();
    CO_TRY(const auto parent, co_await store_.open(own.directory));
    const std::vector<Place> places{{parent, own.name}};
    CO_ENSURE(co_await directories_.hold(places));
  }
  co_return Place{object, std::move(name)};
}

// A directory whose member is full moves to one with room before it gains a name. For one who has no turn.
Async<> Tree::make_room_for(Place place) {
  auto* member = &place.directory->member();
  if (place.slot().holder) co_return Result<>();
  auto refilled = co_await member->reserve().refill();
  if (!lacks_room(refilled)) co_return refilled;
  co_return co_await upkeep_.evacuate(place.directory->id, member, 0_B);
}

// A directory that is to go may seem to hold names that are only in doubt.
Async<> Tree::settle_names_in(Place place) {
  const auto child = place.slot().holder ? place.slot().holder : place.slot().claimant;
  if (!child || !child->is_directory) co_return Result<>();
  const auto directory = co_await store_.open(child->id, place.lineage().path);
  if (failed_with(directory, Errc::unavailable)) CO_ENSURE(directory);
  while (directory && (*directory)->slots.size() > 0) {
    const auto& [name, slot] = *(*directory)->slots.all().begin();
    if (!slot.claimant) break;
    const std::vector<Place> places{{*directory, name}};
    CO_ENSURE(co_await directories_.hold(places));
  }
  co_return Result<>();
}

Async<Created> Tree::make(Caller caller, Place place, op::Make request,
                          std::optional<CreateVerifier> verifier) {
  CO_ENSURE(check_gain(caller, place));
  auto card = new_card(caller, place.directory->card, request, store_.clock().now());
  card.verifier = verifier;
  card.names = {place.as_name()};
  card.lineage = place.lineage();
  const auto& wishes = request.attributes;
  const NewAttributes first{.size = wishes.size, .atime = wishes.atime, .mtime = wishes.mtime};
  const Child child{store_.new_id(), request.type == FileType::directory};
  Entry made;
  CO_TRY(const auto changed, co_await directories_.change({.subject = child, .gains = place, .decide = [&] {
                                                             return create(&store_, child.id, card, first,
                                                                           &made);
                                                           }}));
  co_return Created{made, changed.directory};
}

Answer<op::Create> Tree::answer(Caller caller, op::Create request) {
  using How = op::Create::How;
  CO_TRY(const auto place, co_await place_to_change(caller, request.directory, request.name, Errc::exists));
  CO_ENSURE(co_await make_room_for(place));
  const std::vector places{place};
  CO_TRY(const auto turn, co_await directories_.hold(places));
  const auto verifier = request.how == How::exclusive ? std::optional(request.verifier) : std::nullopt;
  if (!place.slot().holder) {
    const op::Make wanted{.type = FileType::regular,
                          .attributes = verifier ? NewAttributes{.mode = 0600} : request.attributes};
    co_return co_await make(caller, place, wanted, verifier);
  }
  if (request.how == How::guarded) co_return fail(Errc::exists);
  CO_TRY(const auto file, co_await directories_.holder_of(place));
  if (!file->is_regular() || (verifier && file->card.verifier != verifier)) co_return fail(Errc::exists);
  if (!verifier && request.attributes.size) {
    CO_ENSURE(require(caller, file->card, can::write));  // This is an open, so the owner gets no favour.
    CO_ENSURE(co_await change_attributes(caller, file, {.size = request.attributes.size}));
  }
  CO_TRY(const auto entry, co_await entry_of(file));
  co_return Created{entry, {.after = place.directory->attributes()}};
}

Answer<op::Make> Tree::answer(Caller caller, op::Make request) {
  if (request.type == FileType::regular) co_return fail(Errc::bad_type);
  CO_TRY(const auto place, co_await place_to_change(caller, request.directory, request.name, Errc::exists));
  const bool is_device = request.type == FileType::block_device || request.type == FileType::character_device;
  if (is_device && caller.uid != Uid::root) co_return fail(Errc::not_permitted);
  if (const auto& target = request.link_target; request.type == FileType::symlink) {
    if (target.size() >= limits::pool::max_path_length) co_return fail(Errc::name_too_long);
    if (target.empty() || target.find('\0') != target.npos) co_return fail(Errc::invalid);
  }
  CO_ENSURE(co_await make_room_for(place));
  const std::vector places{place};
  CO_TRY(const auto turn, co_await directories_.hold(places));
  if (place.slot().holder) co_return fail(Errc::exists);
  co_return co_await make(caller, place, std::move(request), {});
}

// Data that has lost its card stays on its member, for the admin.
Async<WccData> Tree::remove_without_card(Place place, Result<Ref> known, Error damage) {
  if (known) {
    CO_ENSURE(co_await (*known)->member().check());
  } else {
    const auto holder = co_await store_.holder_of_orphan(place.slot().holder->id);
    if (!holder || *holder == nullptr) co_return fail(damage);
  }
  CO_TRY(const auto transition, co_await directories_.forget(place));
  if (known) (*known)->card.drop(place.as_name());
  co_return transition;
}

Async<WccData> Tree::remove(Caller caller, Handle directory, std::string name, bool is_directory) {
  CO_TRY(const auto place, co_await place_to_change(caller, directory, std::move(name), Errc::invalid));
  if (is_directory) CO_ENSURE(co_await settle_names_in(place));
  const std::vector places{place};
  CO_TRY(const auto turn, co_await directories_.hold(places));
  const auto child = place.slot().holder;
  if (!child) co_return fail(Errc::not_found);
  auto doomed = co_await store_.open(child->id, place.lineage().path);
  if (failed_with(doomed, Errc::stale)) co_return co_await directories_.forget(place);
  if (failed_with(doomed, Errc::io)) {
    const auto damage = doomed.error();
    doomed = co_await store_.open_unchecked(child->id, place.lineage().path);
    if (!doomed) co_return co_await remove_without_card(place, doomed, damage);
    CO_ENSURE(check_loss(caller, place, **doomed));
    CO_ENSURE(check_removable(**doomed, is_directory));
    const auto card = co_await (*doomed)->file->find_again();
    if (failed_with(card, Errc::io)) {
      CO_TRY(const auto rest, co_await (*doomed)->member().find(child->id, Part::card));
      if (!rest) co_return co_await remove_without_card(place, doomed, damage);
    }
    CO_ENSURE(card);
  }
  CO_ENSURE(doomed);
  CO_ENSURE(check_loss(caller, place, **doomed));
  CO_ENSURE(check_removable(**doomed, is_directory));
  CO_ENSURE(check_up(**doomed));
  const auto unname = [&] { return directories_.unname(*doomed, place.as_name()); };
  const auto changed = co_await directories_.change({.subject = *child, .loses = place, .decide = unname});
  if (lacks_room(changed) && (*doomed)->card.names == std::vector{place.as_name()})
    co_return co_await directories_.remove_without_room(place, *doomed);
  CO_ENSURE(changed);
  co_return changed->directory;
}

Answer<op::Remove> Tree::answer(Caller caller, op::Remove request) {
  return remove(std::move(caller), request.directory, std::move(request.name), false);
}

Answer<op::RemoveDirectory> Tree::answer(Caller caller, op::RemoveDirectory request) {
  return remove(std::move(caller), request.directory, std::move(request.name), true);
}

Async<> Tree::check_not_below(Ref directory, ObjectId ancestor) {
  while (directory->id != ObjectId::root()) {
    if (directory->id == ancestor) co_return fail(Errc::invalid);
    // A rename of it that failed could otherwise come true in a crash, and close a loop.
    if (!directory->file->is_sure()) {
      store_.on_untidy(directory->id);
      co_return fail(Errc::unavailable);
    }
    CO_TRY(directory, co_await store_.open(directory->card.names.front().directory));
  }
  co_return Result<>();
}

Answer<op::Rename> Tree::answer(Caller caller, op::Rename request) {
  CO_TRY(const auto from, co_await place_to_change(caller, request.directory, request.name, Errc::invalid));
  CO_TRY(const auto to,
         co_await place_to_change(caller, request.to_directory, request.to_name, Errc::invalid));
  CO_ENSURE(co_await settle_names_in(to));
  co_await make_room_for(to);  // If there is none, the reserve has to do.
  const std::vector places{from, to};
  const auto reparents = [&] {
    return from.directory != to.directory && from.slot().holder.value_or(Child()).is_directory;
  };
  CO_TRY(auto turn, co_await directories_.hold(places));
  if (reparents()) {
    turn.reset();
    const Turns::Wants more{reparenting};
    CO_TRY(turn, co_await directories_.hold(places, more));
  }
  CO_TRY(const auto renamed, co_await directories_.holder_of(from));
  if (!renamed) co_return fail(Errc::not_found);
  CO_TRY(const auto victim, co_await directories_.holder_of(to));
  if (renamed == victim)
    co_return op::Rename::Reply{{.after = from.directory->attributes()},
                                {.after = to.directory->attributes()}};

  CO_ENSURE(check_loss(caller, from, *renamed));
  CO_ENSURE(check_gain(caller, to));
  if (reparents()) {
    CO_ENSURE(require(caller, renamed->card, can::write));  // Its ".." changes.
    CO_ENSURE(co_await store_.make_sure(to.directory));
    CO_ENSURE(co_await check_not_below(to.directory, renamed->id));
  }
  if (victim) {
    CO_ENSURE(check_loss(caller, to, *victim));
    CO_ENSURE(check_removable(*victim, renamed->card.is(FileType::directory)));
    CO_ENSURE(check_up(*victim));
  }
  CO_ENSURE(check_up(*renamed));

  auto card = renamed->card;
  if (card.names.front() == from.as_name()) card.lineage = to.lineage();
  std::ranges::replace(card.names, from.as_name(), to.as_name());
  card.attributes.ctime = store_.next_ctime(*renamed);
  CO_ENSURE(co_await upkeep_.expect_new_lineage(renamed));
  co_return co_await directories_.change(
      {renamed->as_child(), from, to, victim, [&] { return store_.save(renamed, card); }});
}

Answer<op::Link> Tree::answer(Caller caller, op::Link request) {
  CO_TRY(const auto file, co_await open(request.file));
  CO_TRY(const auto place, co_await place_to_change(caller, request.directory, request.name, Errc::exists));
  if (file->card.is(FileType::directory)) co_return fail(Errc::is_directory);
  CO_ENSURE(co_await make_room_for(place));
  const std::vector places{place};
  const Turns::Wants more{alone(file->id)};
  CO_TRY(const auto turn, co_await directories_.hold(places, more));
  if (file->is_gone()) co_return fail(Errc::stale);
  if (place.slot().holder) co_return fail(Errc::exists);
  CO_ENSURE(check_gain(caller, place));
  CO_ENSURE(local::check_link(caller, file->card.attributes,
                              [&] { return require(caller, file->card, can::read | can::write); }));
  if (file->card.names.size() >= limits::pool::max_links) co_return fail(Errc::too_many_links);
  CO_ENSURE(check_up(*file));

  auto card = file->card;
  card.names.push_back(place.as_name());
  card.attributes.ctime = store_.next_ctime(*file);
  CO_TRY(const auto changed,
         co_await directories_.change({.subject = file->as_child(), .gains = place, .decide = [&] {
                                         return store_.save(file, card);
                                       }}));
  const auto attributes = co_await store_.describe(file);
  co_return op::Link::Reply{attributes ? std::optional(*attributes) : std::nullopt, changed.directory};
}

}  // namespace nas::pool
