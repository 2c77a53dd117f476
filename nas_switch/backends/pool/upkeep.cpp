#include "nas_switch/backends/pool/upkeep.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/backends/pool/relocation.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas::pool {

Upkeep::Upkeep(const Executor& executor, Store& store, StopFlag& stop, const Settings& settings)
    : store_(store), stop_(stop), settings_(settings), tasks_(executor) {
  store_.on_untidy = [this](ObjectId id) { add_errand(id); };
  tasks_.spawn(follow_reminders());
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
    if (seen_on == nullptr) co_return false;
    // Data that has lost its card is left for the admin.
    CO_TRY(const auto card, co_await seen_on->find(id, Part::card));
    CO_TRY(const auto data, co_await seen_on->find(id, Part::data));
    if (card || (data && data->attributes.size == 0_B)) CO_ENSURE(co_await store_.discard(seen_on, id));
    co_return false;
  }
  if (!held) co_return fail(held.error());
  CO_ENSURE(co_await store_.make_sure(*object));
  CO_TRY(const auto key, co_await store_.key_of(*object));
  held->turn.reset();
  auto* holder = &(*object)->member();
  if (seen_on != nullptr && seen_on != holder) CO_ENSURE(co_await store_.discard(seen_on, id));
  CO_TRY(auto* owner, store_.roster().owner_of(key));
  if (owner == holder) co_return false;
  const auto moved = co_await relocate({store_, stop_, settings_.pace, sent}, *object, owner);
  if (failed_with(moved, Errc::stale)) co_return false;
  co_return moved.map([] { return true; });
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
  for (std::string last_trouble; !stop_.raised();) {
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
    if (std::exchange(last_trouble, outcome.error().message()) != outcome.error().message())
      spdlog::warn("pool {}: re-keying waits: {}", settings_.name, last_trouble);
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
  for (const auto& [name, slot] : object->slots.all()) {
    for (const auto& child : {slot.holder, slot.claimant}) {
      if (child) next->push_back({child->id, old_path.empty() ? "" : join_path(old_path, name)});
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
