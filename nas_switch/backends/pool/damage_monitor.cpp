#include "nas_switch/backends/pool/damage_monitor.hpp"

#include "nas_switch/backends/pool/directories.hpp"
#include "nas_switch/limits/pool_damage.hpp"

namespace nas::pool {

DamageMonitor::DamageMonitor(const Executor& executor, Store& store, StopFlag& stop)
    : store_(store), stop_(stop), tasks_(executor) {
  tasks_.spawn(run());
}

Task<> DamageMonitor::run() {
  auto& membership = store_.membership();
  while (!stop_.raised()) {
    merge_lists();
    if (!membership.is_open() || (store_.damage().all().empty() && outdated_members({}).empty())) {
      co_await membership.changed.wait();
      continue;
    }
    co_await write_lists();
    co_await examine_some();
    co_await write_lists();
    if (!stop_.raised()) co_await membership.changed.wait_for(store_.clock(), limits::pool::retry_pause);
  }
}

void DamageMonitor::merge_lists() {
  for (const auto& member : store_.membership().configured()) {
    if (std::exchange(merged_at_[&member], member.up_count()) != member.up_count())
      store_.damage().merge(member.damage_list());
  }
}

std::vector<Member*> DamageMonitor::outdated_members(const std::string& file) {
  std::vector<Member*> outdated;
  for (auto& member : store_.membership().configured()) {
    if (member.label() && member.damage_list() != file) outdated.push_back(&member);
  }
  return outdated;
}

// A member that is down or full gets its list in a later round.
Task<> DamageMonitor::write_lists() {
  for (auto* member : outdated_members(store_.damage().file())) {
    merge_lists();
    if (member->is_up()) co_await member->write_damage_list(store_.damage().file());
  }
}

Task<> DamageMonitor::examine_some() {
  auto& list = store_.damage();
  auto left = std::min(list.all().size(), limits::pool::damage_per_round);
  for (; left > 0 && !list.all().empty() && !stop_.raised(); --left) {
    const auto next = list.all().upper_bound(last_examined_);
    const auto damage = (next == list.all().end() ? list.all().begin() : next)->second;
    last_examined_ = {damage.id, damage.kind};
    const auto mended = co_await is_mended(damage);
    if (mended.value_or(false)) {
      list.forget(damage.id, damage.kind);
    } else if (damage.name) {
      if (auto path = co_await path_to(*damage.name)) list.set_path(last_examined_, std::move(*path));
    }
  }
}

Async<bool> DamageMonitor::is_mended(Damage damage) {
  if (damage.kind == Damage::Kind::second_copy) co_return co_await is_second_copy_gone(damage);
  if (damage.kind == Damage::Kind::unlisted) co_return co_await is_listed_or_gone(damage.id);
  const auto held = co_await store_.hold(damage.id, shared);
  if (held) {
    CO_ENSURE(co_await store_.check_files(held->object));
    held->object->data.forget_attributes();
    CO_ENSURE(co_await store_.describe(held->object));
    co_return true;
  }
  if (!failed_with(held, Errc::stale)) co_return fail(held.error());
  // No member has any file of the object. That is damage for as long as a directory lists it.
  if (!damage.name) co_return true;
  const auto directory = co_await store_.open(damage.name->directory);
  if (failed_with(directory, Errc::stale)) co_return true;
  CO_ENSURE(directory);
  const auto holder = (*directory)->slots.at(damage.name->name).holder;
  co_return !holder || holder->id != damage.id;
}

Async<bool> DamageMonitor::is_second_copy_gone(Damage damage) {
  const auto member = store_.membership().find(damage.member);
  if (!member) co_return true;
  CO_TRY(const bool is_there, co_await (*member)->has_files_of(damage.id));
  if (!is_there) co_return true;
  // The admin may have kept this copy, and taken the other away.
  CO_TRY(const auto object, co_await store_.open(damage.id));
  co_return &object->member() == *member;
}

Async<bool> DamageMonitor::is_listed_or_gone(ObjectId id) {
  const auto object = co_await store_.open_unchecked(id);
  if (failed_with(object, Errc::stale)) co_return true;
  CO_ENSURE(object);
  Directories directories(store_);
  CO_TRY(const bool is_listed, co_await directories.is_listed(*object));
  if (is_listed) co_return true;
  const auto guard = co_await store_.locks().take_one(exclusive(id));
  CO_TRY(const bool is_there, co_await (*object)->member().has_files_of(id));
  if (is_there) co_return false;
  CO_ENSURE(co_await (*object)->member().check());
  (*object)->inode.names.clear();
  co_return true;
}

Async<std::string> DamageMonitor::path_to(Name name) {
  auto path = "/" + name.name;
  // Inodes from backups of different days may form a loop.
  while (name.directory != ObjectId::root() && path.size() < limits::pool::max_path_length) {
    CO_TRY(const auto directory, co_await store_.open(name.directory));
    name = directory->inode.names.front();
    path.insert(0, "/" + name.name);
  }
  co_return path;
}

}  // namespace nas::pool
