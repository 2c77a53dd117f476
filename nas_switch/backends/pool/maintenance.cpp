#include "nas_switch/backends/pool/maintenance.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/backends/pool/directories.hpp"
#include "nas_switch/backends/pool/relocation.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas::pool {

Maintenance::Maintenance(const Executor& executor, Store& store, StopFlag& stop, const Settings& settings)
    : store_(store),
      stop_(stop),
      settings_(settings),
      bandwidth_(store.clock(), settings.bytes_per_second),
      tasks_(executor) {
  store_.on_needs_repair = [this](ObjectId id) { queue_repair(id); };
  tasks_.spawn(run_rekeying());
  tasks_.spawn(run_tombstone_clearing());
}

Task<> Maintenance::stop() { return tasks_.join(); }

Async<> Maintenance::schedule_rekey(ObjectRef directory) {
  if (!store_.membership().keying().is_direct() || directory->slots.size() == 0) co_return Result<>();
  CO_ENSURE(co_await directory->member().add_rekey_marker(directory->id));
  store_.membership().changed.notify_all();
  co_return Result<>();
}

bool Maintenance::are_paths_current() const {
  return std::ranges::all_of(store_.membership().layout().holders, [&](const auto& name) {
    const auto member = store_.membership().find(name);
    return member && (*member)->has_been_up() && (*member)->rekey_markers().empty();
  });
}

std::size_t Maintenance::trees_to_rekey() const {
  std::size_t trees = 0;
  for (const auto& member : store_.membership().configured())
    trees += member.has_been_up() ? member.rekey_markers().size() : 0;
  return trees;
}

Async<bool> Maintenance::move_to_owner(ObjectId id, Member* seen_on, Bytes* sent) {
  const auto guard = co_await moving_.take_one(exclusive(id));
  const auto object = co_await store_.open(id, {}, seen_on);
  auto held = object ? co_await store_.hold(id, shared) : fail(object.error());
  if (failed_with(held, Errc::stale)) {
    if (seen_on != nullptr) CO_ENSURE(co_await clear_remains(id, seen_on));
    co_return false;
  }
  if (!held) co_return fail(held.error());
  CO_ENSURE(co_await store_.ensure_synced(*object));
  CO_TRY(const auto key, co_await store_.key_of(*object));
  auto* holder = &(*object)->member();
  if (seen_on != nullptr && seen_on != holder) {
    // What is in memory does not prove that the holder still has the object.
    CO_ENSURE(co_await store_.find_again(*object));
    CO_ENSURE(co_await store_.discard_leftovers(seen_on, id));
  }
  held->guard.reset();
  if (seen_on != nullptr) co_await report_if_unlisted(*object);
  CO_TRY(auto* owner, store_.membership().owner_of(key));
  if (owner == holder) co_return false;
  const auto arrival = owner->expect_arrival();
  if (seen_on == nullptr) {
    // It may have been moved off its owner for lack of room, so it returns only if there is plenty.
    CO_TRY(const auto needed, co_await room_needed(id));
    CO_TRY(const auto space, co_await owner->space());
    if (space.total > 0_B && space.available < needed * 2) co_return false;
  }
  const auto moved = co_await relocate({store_, stop_, &bandwidth_, sent}, *object, owner);
  if (failed_with(moved, Errc::stale)) co_return false;
  if (!moved) co_return fail(co_await store_.explain(*object, moved.error()));
  co_return true;
}

// An object that no directory lists is kept, and is rebalanced like any other, since nothing tells whether
// its inode or its directory's is the outdated one.
Task<> Maintenance::report_if_unlisted(ObjectRef object) {
  Directories directories(store_);
  // It is checked twice, since its names may have changed and changed back during the first check.
  for (int look = 0; look < 2; ++look) {
    const auto is_listed = co_await directories.is_listed(object);
    if (is_listed.value_or(true)) co_return;
  }
  store_.record_damage(*object, Damage::Kind::unlisted,
                       fmt::format("member {} has {}, but its directory does not list it; restore the latest "
                                   "cards of both and restart, or save its data and take its files away",
                                   object->member().name(), path_of(object->id, Part::inode)));
}

// Removes the files of an object that has no valid copy. Either it was removed, or its relocation was
// interrupted and the other copy has been lost. If a directory still lists it, the files are kept and this
// fails.
Async<> Maintenance::clear_remains(ObjectId id, Member* member) {
  CO_TRY(const auto seen, co_await read_copy(member, id));
  for (const auto& name : seen ? seen->replayed.contents.inode.names : std::vector<Name>()) {
    const auto directory = co_await store_.open(name.directory);
    if (failed_with(directory, Errc::stale)) continue;
    CO_ENSURE(directory);
    if (const auto holder = (*directory)->slots.at(name.name).holder; holder && holder->id == id) {
      co_return fail(Errc::io,
                     fmt::format("member {} has all that is left of a file, in {}; copy its data, and "
                                 "remove the file's name",
                                 member->name(), path_of(id, Part::inode)));
    }
  }
  if (member->has_tombstone_of(id)) co_return Result<>();
  co_return co_await store_.discard_leftovers(member, id);
}

Async<Bytes> Maintenance::room_needed(ObjectId id) {
  CO_TRY(const auto held, co_await store_.hold(id, shared));
  CO_TRY(const auto attributes, co_await store_.describe(held.object));
  co_return attributes.used + limits::pool::room_for_entry* held.object->slots.size() +
      limits::pool::room_for_inode;
}

Async<> Maintenance::evacuate(ObjectId id, Member* full, Bytes growth) {
  CO_ENSURE(stop_.check());
  const auto [entry, is_new] = evacuations_.try_emplace(id, std::make_shared<Evacuation>());
  const auto evacuation = entry->second;
  if (is_new) tasks_.spawn(run_evacuation(id, full, growth));
  if (!evacuation->outcome)
    co_await evacuation->ended.wait_for(store_.clock(), limits::pool::evacuation_timeout);
  if (!evacuation->outcome || stop_.raised()) co_return fail(Errc::unavailable);
  co_return *evacuation->outcome;
}

Task<> Maintenance::run_evacuation(ObjectId id, Member* full, Bytes growth) {
  auto outcome = co_await move_to_room(id, full, growth);
  const auto evacuation = evacuations_.extract(id).mapped();
  evacuation->outcome = std::move(outcome);
  evacuation->ended.notify_all();
}

Async<> Maintenance::move_to_room(ObjectId id, Member* full, Bytes growth) {
  const auto guard = co_await moving_.take_one(exclusive(id));
  CO_TRY(const auto object, co_await store_.open(id));
  if (&object->member() != full) co_return Result<>();
  CO_TRY(const auto needed, co_await room_needed(id));
  CO_TRY(const auto hosts, store_.membership().hosts_for({}));
  std::multimap<Bytes, Member*, std::greater<>> by_room;
  for (const auto& host : hosts) {
    if (host.member == full) continue;
    const auto space = co_await host.member->space();
    if (space && space->available >= needed + growth) by_room.emplace(space->available, host.member);
  }
  // A client is waiting, so the bandwidth limit does not apply.
  Bytes sent;
  Result<> moved = fail(Errc::no_space);
  for (auto next = by_room.begin(); next != by_room.end() && lacks_room(moved); ++next) {
    moved = co_await relocate({store_, stop_, nullptr, &sent}, object, next->second);
    if (&object->member() != full) co_return Result<>();
  }
  co_return moved;
}

Task<> Maintenance::run_tombstone_clearing() {
  auto& membership = store_.membership();
  const auto has_some = [](const Member& member) { return !member.tombstones().empty(); };
  while (!stop_.raised()) {
    if (!membership.is_open() || std::ranges::none_of(membership.configured(), has_some)) {
      co_await membership.changed.wait();
      continue;
    }
    for (auto& member : membership.configured()) co_await clear_tombstones(&member);
    co_await stop_.pause(limits::pool::retry_pause);
  }
}

Async<> Maintenance::clear_tombstones(Member* member) {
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

Async<> Maintenance::record_removal(Tombstone tombstone) {
  // If the object is still in memory, this tells it that it is gone.
  co_await store_.open(tombstone.object);
  const auto directory = co_await store_.open(tombstone.directory);
  if (failed_with(directory, Errc::stale)) co_return Result<>();
  CO_ENSURE(directory);
  std::vector<Dentry> dentries;
  for (const auto& [name, slot] : (*directory)->slots.page(Cookie(raw(tombstone.cookie) - 1), 1))
    dentries.push_back({*directory, name});
  Directories directories(store_);
  const ObjectLocks::Requests more{shared(tombstone.directory)};
  CO_TRY(const auto guard, co_await directories.hold(dentries, more));
  if ((*directory)->is_gone()) co_return Result<>();
  co_return co_await store_.flush(*directory);
}

void Maintenance::queue_repair(ObjectId id) {
  if (stop_.raised() || repair_queue_.size() >= limits::pool::max_queued_repairs) return;
  repair_queue_.insert(id);
  if (repair_workers_ == limits::pool::objects_in_flight) return;
  ++repair_workers_;
  tasks_.spawn(run_repairs());
}

// A repair that fails is dropped, since the object can be served without it.
Task<> Maintenance::run_repairs() {
  while (!repair_queue_.empty() && !stop_.raised())
    co_await repair(repair_queue_.extract(repair_queue_.begin()).value());
  --repair_workers_;
}

Async<> Maintenance::repair(ObjectId id) {
  CO_TRY(auto held, co_await store_.hold(id, exclusive));
  CO_ENSURE(co_await store_.ensure_synced(held.object));
  if (is_bloated(*held.object)) CO_ENSURE(co_await store_.compact(held.object));
  if (!store_.membership().keying().is_direct()) co_return Result<>();
  if (held.object->inode.path_info.path.empty() && !held.object->inode.is(FileType::directory))
    CO_ENSURE(co_await update_path_info(held.object));
  held.guard.reset();
  Bytes sent;
  CO_ENSURE(co_await move_to_owner(id, nullptr, &sent));
  co_return Result<>();
}

Task<> Maintenance::run_rekeying() {
  auto& membership = store_.membership();
  for (std::string last_error; !stop_.raised();) {
    if (!membership.is_open() || trees_to_rekey() == 0) {
      co_await membership.changed.wait();
      continue;
    }
    Result<> outcome = membership.all_holders().map([](const auto&) {});
    for (auto& member : membership.configured()) {
      if (!outcome || !member.has_been_up()) continue;
      for (const auto& marker : std::set(member.rekey_markers())) {
        const auto top = ObjectId::from_name(marker);
        auto done = top ? co_await rekey(*top) : Result<>();
        if (done) done = co_await member.remove_rekey_marker(marker);
        if (!done) outcome = done;
      }
    }
    if (outcome || stop_.raised()) continue;
    if (std::exchange(last_error, outcome.error().message()) != outcome.error().message())
      spdlog::warn("pool {}: re-keying waits: {}", settings_.name, last_error);
    co_await stop_.pause(limits::pool::retry_pause);
  }
}

// Walks from the top down, so an object that enters a directory after the walk has passed gets the new path
// from that directory.
Async<> Maintenance::rekey(ObjectId top) {
  for (std::vector<WalkItem> due{{top}}; !due.empty();) {
    const auto count = std::min(due.size(), limits::pool::objects_per_wave);
    const std::vector wave(due.end() - static_cast<long>(count), due.end());
    due.resize(due.size() - count);
    CO_ENSURE(co_await for_each_index(count, limits::pool::objects_in_flight,
                                      [&](std::size_t index) { return rekey_item(wave[index], &due); }));
  }
  co_return Result<>();
}

Async<> Maintenance::rekey_item(WalkItem item, std::vector<WalkItem>* next) {
  CO_ENSURE(stop_.check());
  while (repair_queue_.size() >= limits::pool::max_queued_repairs / 2)
    CO_ENSURE(co_await stop_.pause(limits::pool::probe_pause));
  const auto held = co_await store_.hold(item.id, exclusive, item.old_path);
  if (failed_with(held, Errc::stale)) co_return Result<>();
  if (!held) co_return fail(held.error());
  const auto& object = held->object;
  const auto old_path = object->inode.path_info.path;
  CO_ENSURE(co_await update_path_info(object));
  queue_repair(item.id);
  // Pending names may form a loop, so a directory is entered only from the parent that its inode names.
  if (item.directory && item.directory != object->inode.names.front().directory) co_return Result<>();
  for (const auto& [name, slot] : object->slots.all()) {
    for (const auto& child : {slot.holder, slot.claimant}) {
      if (child) next->push_back({child->id, old_path.empty() ? "" : join_path(old_path, name), item.id});
    }
  }
  co_return Result<>();
}

Async<> Maintenance::update_path_info(ObjectRef object) {
  CO_ENSURE(co_await store_.ensure_synced(object));
  if (object->id == ObjectId::root()) co_return Result<>();
  auto inode = object->inode;
  const auto parent = co_await store_.open(inode.names.front().directory);
  if (!failed_with(parent, Errc::stale)) CO_ENSURE(parent);
  inode.path_info = parent ? (*parent)->inode.path_info_of(inode.names.front().name) : PathInfo();
  if (inode.path_info == object->inode.path_info) co_return Result<>();
  co_return co_await store_.save(object, std::move(inode));
}

}  // namespace nas::pool
