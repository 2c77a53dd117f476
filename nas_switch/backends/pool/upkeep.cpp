#include "nas_switch/backends/pool/upkeep.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/backends/pool/directories.hpp"
#include "nas_switch/backends/pool/relocation.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas::pool {

Upkeep::Upkeep(const Executor& executor, Store& store, StopFlag& stop, const Settings& settings)
    : store_(store), stop_(stop), settings_(settings), tasks_(executor) {
  store_.on_untidy = [this](ObjectId id) { add_errand(id); };
  tasks_.spawn(follow_reminders());
  tasks_.spawn(follow_tombstones());
}

Task<> Upkeep::stop() { return tasks_.join(); }

Async<> Upkeep::expect_new_lineage(Ref directory) {
  if (!store_.roster().keying().is_direct() || directory->slots.size() == 0) co_return Result<>();
  CO_ENSURE(co_await directory->member().add_reminder(directory->id));
  store_.roster().changed.notify_all();
  co_return Result<>();
}

bool Upkeep::are_lineages_sound() const {
  return std::ranges::all_of(store_.roster().layout().holders, [&](const auto& name) {
    const auto member = store_.roster().find(name);
    return member && (*member)->was_admitted() && (*member)->reminders().empty();
  });
}

std::size_t Upkeep::trees_to_rekey() const {
  std::size_t trees = 0;
  for (const auto& member : store_.roster().configured())
    trees += member.was_admitted() ? member.reminders().size() : 0;
  return trees;
}

Async<bool> Upkeep::place(ObjectId id, Member* seen_on, Bytes* sent) {
  const auto turn = co_await moving_.take_one(alone(id));
  const auto object = co_await store_.open(id, {}, seen_on);
  auto held = object ? co_await store_.hold(id, shared) : fail(object.error());
  if (failed_with(held, Errc::stale)) {
    if (seen_on != nullptr) CO_ENSURE(co_await clear_remains(id, seen_on));
    co_return false;
  }
  if (!held) co_return fail(held.error());
  CO_ENSURE(co_await store_.make_sure(*object));
  CO_TRY(const auto key, co_await store_.key_of(*object));
  auto* holder = &(*object)->member();
  if (seen_on != nullptr && seen_on != holder) {
    // What is in memory does not prove that the holder still has the object.
    CO_ENSURE(co_await store_.find_again(*object));
    CO_ENSURE(co_await store_.discard_leftovers(seen_on, id));
  }
  held->turn.reset();
  if (seen_on != nullptr) co_await note_if_unlisted(*object);
  CO_TRY(auto* owner, store_.roster().owner_of(key));
  if (owner == holder) co_return false;
  const auto arrival = owner->expect_arrival();
  if (seen_on == nullptr) {
    // It may have left its owner for lack of room.
    CO_TRY(const auto needed, co_await room_needed(id));
    CO_TRY(const auto space, co_await owner->space());
    if (space.total > 0_B && space.available < needed * 2) co_return false;
  }
  const auto moved = co_await relocate({store_, stop_, settings_.pace, sent}, *object, owner);
  if (failed_with(moved, Errc::stale)) co_return false;
  if (!moved) co_return fail(co_await store_.explain(*object, moved.error()));
  co_return true;
}

// It is kept, and moves like any other: nothing tells whether its card or its directory's is the older one.
Task<> Upkeep::note_if_unlisted(Ref object) {
  Directories directories(store_);
  // The names may have changed and changed back during the first look.
  for (int look = 0; look < 2; ++look) {
    const auto is_listed = co_await directories.is_listed(object);
    if (is_listed.value_or(true)) co_return;
  }
  store_.note_damage(*object, Damage::Kind::unlisted,
                     fmt::format("member {} has {}, but its directory does not list it; restore the latest "
                                 "cards of both and restart, or save its data and take its files away",
                                 object->member().name(), path_of(object->id, Part::card)));
}

// Of an object that is gone, or whose move was cut short and whose other copy has been lost.
Async<> Upkeep::clear_remains(ObjectId id, Member* member) {
  CO_TRY(const auto seen, co_await look_at(member, id));
  for (const auto& name : seen ? seen->replayed.contents.card.names : std::vector<Name>()) {
    const auto directory = co_await store_.open(name.directory);
    if (failed_with(directory, Errc::stale)) continue;
    CO_ENSURE(directory);
    if (const auto holder = (*directory)->slots.at(name.name).holder; holder && holder->id == id) {
      co_return fail(Errc::io,
                     fmt::format("member {} has all that is left of a file, in {}; copy its data, and "
                                 "remove the file's name",
                                 member->name(), path_of(id, Part::card)));
    }
  }
  if (member->has_tombstone_of(id)) co_return Result<>();
  co_return co_await store_.discard_leftovers(member, id);
}

Async<Bytes> Upkeep::room_needed(ObjectId id) {
  CO_TRY(const auto held, co_await store_.hold(id, shared));
  CO_TRY(const auto attributes, co_await store_.describe(held.object));
  co_return attributes.used + limits::pool::room_for_entry* held.object->slots.size() +
      limits::pool::room_for_card;
}

Async<> Upkeep::evacuate(ObjectId id, Member* full, Bytes growth) {
  CO_ENSURE(stop_.check());
  const auto [entry, is_new] = evacuations_.try_emplace(id, std::make_shared<Evacuation>());
  const auto evacuation = entry->second;
  if (is_new) tasks_.spawn(run_evacuation(id, full, growth));
  if (!evacuation->outcome)
    co_await evacuation->ended.wait_for(store_.clock(), limits::pool::evacuation_timeout);
  if (!evacuation->outcome || stop_.raised()) co_return fail(Errc::unavailable);
  co_return *evacuation->outcome;
}

Task<> Upkeep::run_evacuation(ObjectId id, Member* full, Bytes growth) {
  auto outcome = co_await move_to_room(id, full, growth);
  const auto evacuation = evacuations_.extract(id).mapped();
  evacuation->outcome = std::move(outcome);
  evacuation->ended.notify_all();
}

Async<> Upkeep::move_to_room(ObjectId id, Member* full, Bytes growth) {
  const auto turn = co_await moving_.take_one(alone(id));
  CO_TRY(const auto object, co_await store_.open(id));
  if (&object->member() != full) co_return Result<>();
  CO_TRY(const auto needed, co_await room_needed(id));
  CO_TRY(const auto hosts, store_.roster().hosts_for({}));
  std::multimap<Bytes, Member*, std::greater<>> by_room;
  for (const auto& host : hosts) {
    if (host.member == full) continue;
    const auto space = co_await host.member->space();
    if (space && space->available >= needed + growth) by_room.emplace(space->available, host.member);
  }
  // A client is waiting, so the bandwidth limit does not apply.
  const std::function<Duration(Bytes)> no_pace;
  Bytes sent;
  Result<> moved = fail(Errc::no_space);
  for (auto next = by_room.begin(); next != by_room.end() && lacks_room(moved); ++next) {
    moved = co_await relocate({store_, stop_, no_pace, &sent}, object, next->second);
    if (&object->member() != full) co_return Result<>();
  }
  co_return moved;
}

Task<> Upkeep::follow_tombstones() {
  auto& roster = store_.roster();
  const auto has_some = [](const Member& member) { return !member.tombstones().empty(); };
  while (!stop_.raised()) {
    if (!roster.is_open() || std::ranges::none_of(roster.configured(), has_some)) {
      co_await roster.changed.wait();
      continue;
    }
    for (auto& member : roster.configured()) co_await clear_tombstones(&member);
    co_await stop_.pause(limits::pool::retry_pause);
  }
}

Async<> Upkeep::clear_tombstones(Member* member) {
  Result<> outcome;
  std::optional<ObjectId> stuck;
  for (const auto& tombstone : std::set(member->tombstones())) {
    CO_ENSURE(stop_.check());
    if (tombstone.directory == stuck) continue;
    auto cleared = co_await record_removal(tombstone);
    if (cleared) cleared = co_await member->remove_tombstone(tombstone);
    if (cleared) continue;
    outcome = std::move(cleared);
    stuck = tombstone.directory;
  }
  co_return outcome;
}

Async<> Upkeep::record_removal(Tombstone tombstone) {
  // If the object is still in memory, this tells it that it is gone.
  co_await store_.open(tombstone.object);
  const auto directory = co_await store_.open(tombstone.directory);
  if (failed_with(directory, Errc::stale)) co_return Result<>();
  CO_ENSURE(directory);
  std::vector<Place> places;
  for (const auto& [name, slot] : (*directory)->slots.page(Cookie(raw(tombstone.cookie) - 1), 1))
    places.push_back({*directory, name});
  Directories directories(store_);
  const Turns::Wants more{shared(tombstone.directory)};
  CO_TRY(const auto turn, co_await directories.hold(places, more));
  if ((*directory)->is_gone()) co_return Result<>();
  co_return co_await store_.flush(*directory);
}

void Upkeep::add_errand(ObjectId id) {
  if (stop_.raised() || errands_.size() >= limits::pool::max_errands) return;
  errands_.insert(id);
  if (runners_ == limits::pool::objects_in_flight) return;
  ++runners_;
  tasks_.spawn(run_errands());
}

// An errand that fails is dropped: its object serves as well where it is.
Task<> Upkeep::run_errands() {
  while (!errands_.empty() && !stop_.raised()) co_await tidy(errands_.extract(errands_.begin()).value());
  --runners_;
}

Async<> Upkeep::tidy(ObjectId id) {
  CO_TRY(auto held, co_await store_.hold(id, alone));
  CO_ENSURE(co_await store_.make_sure(held.object));
  if (is_bloated(*held.object)) CO_ENSURE(co_await store_.compact(held.object));
  if (!store_.roster().keying().is_direct()) co_return Result<>();
  if (held.object->card.lineage.path.empty() && !held.object->card.is(FileType::directory))
    CO_ENSURE(co_await update_lineage(held.object));
  held.turn.reset();
  Bytes sent;
  CO_ENSURE(co_await place(id, nullptr, &sent));
  co_return Result<>();
}

Task<> Upkeep::follow_reminders() {
  auto& roster = store_.roster();
  for (std::string last_error; !stop_.raised();) {
    if (!roster.is_open() || trees_to_rekey() == 0) {
      co_await roster.changed.wait();
      continue;
    }
    Result<> outcome = roster.all_holders().map([](const auto&) {});
    for (auto& member : roster.configured()) {
      if (!outcome || !member.was_admitted()) continue;
      for (const auto& reminder : std::set(member.reminders())) {
        const auto top = ObjectId::from_name(reminder);
        auto done = top ? co_await rekey(*top) : Result<>();
        if (done) done = co_await member.remove_reminder(reminder);
        if (!done) outcome = done;
      }
    }
    if (outcome || stop_.raised()) continue;
    if (std::exchange(last_error, outcome.error().message()) != outcome.error().message())
      spdlog::warn("pool {}: re-keying waits: {}", settings_.name, last_error);
    co_await stop_.pause(limits::pool::retry_pause);
  }
}

// From the top down, so whatever enters a directory after its visit takes the new lineage from it.
Async<> Upkeep::rekey(ObjectId top) {
  for (std::vector<Visit> due{{top}}; !due.empty();) {
    const auto count = std::min(due.size(), limits::pool::objects_per_wave);
    const std::vector wave(due.end() - static_cast<long>(count), due.end());
    due.resize(due.size() - count);
    CO_ENSURE(co_await for_each_index(count, limits::pool::objects_in_flight,
                                      [&](std::size_t index) { return visit(wave[index], &due); }));
  }
  co_return Result<>();
}

Async<> Upkeep::visit(Visit visited, std::vector<Visit>* next) {
  CO_ENSURE(stop_.check());
  while (errands_.size() >= limits::pool::max_errands / 2)
    CO_ENSURE(co_await stop_.pause(limits::pool::probe_pause));
  const auto held = co_await store_.hold(visited.id, alone, visited.old_path);
  if (failed_with(held, Errc::stale)) co_return Result<>();
  if (!held) co_return fail(held.error());
  const auto& object = held->object;
  const auto old_path = object->card.lineage.path;
  CO_ENSURE(co_await update_lineage(object));
  add_errand(visited.id);
  // Names in doubt may form a loop, so a directory is entered only from the one that its card names.
  if (visited.directory && visited.directory != object->card.names.front().directory) co_return Result<>();
  for (const auto& [name, slot] : object->slots.all()) {
    for (const auto& child : {slot.holder, slot.claimant}) {
      if (child) next->push_back({child->id, old_path.empty() ? "" : join_path(old_path, name), visited.id});
    }
  }
  co_return Result<>();
}

Async<> Upkeep::update_lineage(Ref object) {
  CO_ENSURE(co_await store_.make_sure(object));
  if (object->id == ObjectId::root()) co_return Result<>();
  auto card = object->card;
  const auto parent = co_await store_.open(card.names.front().directory);
  if (!failed_with(parent, Errc::stale)) CO_ENSURE(parent);
  card.lineage = parent ? (*parent)->card.lineage_of(card.names.front().name) : Lineage();
  if (card.lineage == object->card.lineage) co_return Result<>();
  co_return co_await store_.save(object, std::move(card));
}

}  // namespace nas::pool
