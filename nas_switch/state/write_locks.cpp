#include "nas_switch/state/write_locks.hpp"

#include <unordered_set>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/locks.hpp"

namespace nas {

Async<WriteLocks::Locks> WriteLocks::covering(Handle file) {
  CO_TRY(const auto records, co_await files_.file_state().read_one(StateKind::write_locks, file));
  co_return decode_write_locks(records, clock_.now());
}

Async<std::vector<WriteLocks::Locks>> WriteLocks::covering_each(std::vector<Handle> files) {
  CO_TRY(const auto stored, co_await files_.file_state().read(StateKind::write_locks, std::move(files)));
  std::vector<Locks> found;
  for (const auto& records : stored) found.push_back(decode_write_locks(records, clock_.now()));
  co_return found;
}

// It descends only into the directories that are marked as having locks below them.
Async<> WriteLocks::check_below(Caller caller, Handle directory) {
  for (std::vector level{directory}; !level.empty();) {
    CO_TRY(const auto marks, co_await files_.file_state().read(StateKind::locks_below, level));
    std::vector<Handle> members, next;
    for (std::size_t at = 0; at < level.size(); ++at) {
      if (decode_locks_below(marks[at]) <= clock_.now()) continue;
      auto listed = co_await list_all(files_, Caller::root(), level[at]);
      if (failed_with(listed, Errc::access_denied)) listed = co_await list_all(files_, caller, level[at]);
      if (failed_with(listed, Errc::access_denied)) continue;
      CO_ENSURE(listed);
      for (const auto& item : *listed) {
        members.push_back(item.entry->handle);
        if (item.entry->attributes.is_directory()) next.push_back(item.entry->handle);
      }
    }
    CO_TRY(const auto locks, co_await covering_each(std::move(members)));
    if (!std::ranges::all_of(locks, std::bind_front(admits, caller))) co_return fail(Errc::locked);
    level = std::move(next);
  }
  co_return Result<>();
}

Async<> WriteLocks::mark(std::vector<Handle> ancestors, Timestamp expires) {
  if (ancestors.size() < 2) co_return Result<>();
  ancestors.erase(ancestors.begin());  // The top cannot be renamed.
  CO_TRY(const auto marks, co_await files_.file_state().read(StateKind::locks_below, ancestors));
  std::vector<Handle> unmarked;
  for (std::size_t at = 0; at < ancestors.size(); ++at) {
    if (decode_locks_below(marks[at]) < expires) unmarked.push_back(ancestors[at]);
  }
  co_return co_await change_each(std::move(unmarked), state_op::MarkLocksBelow{expires});
}

Async<> WriteLocks::acquire(WriteLock lock, std::vector<Handle> ancestors) {
  if (Bytes(lock.owner_description.size()) > limits::max_lock_owner_description) {
    co_return fail(Errc::file_too_big, "the lock's owner is described at too great a length");
  }
  CO_TRY(auto members, co_await members_of(lock, limits::max_files_per_lock));
  CO_ENSURE(co_await mark(std::move(ancestors), lock.expires));
  CO_ENSURE(reserve(lock, members.size() + 1));
  const state_op::AcquireWriteLock acquisition{lock};
  // The root comes first, so that of two requests for one tree only one goes on to its members.
  auto acquired = co_await files_.file_state().update(lock.root, acquisition);
  if (!acquired) usage_.erase(lock.token);
  CO_ENSURE(acquired);
  acquired = co_await change_members(lock, std::move(members), acquisition);
  if (acquired || failed_with(acquired, Errc::unavailable)) co_return acquired;
  CO_ENSURE(co_await release(lock));
  co_return acquired;
}

Async<> WriteLocks::refresh(WriteLock lock, std::vector<Handle> ancestors) {
  const state_op::RefreshWriteLock extension{lock.token, lock.expires};
  CO_ENSURE(co_await mark(std::move(ancestors), lock.expires));
  CO_ENSURE(co_await files_.file_state().update(lock.root, extension));
  if (const auto usage = usage_.find(lock.token); usage != usage_.end()) usage->second.expires = lock.expires;
  CO_TRY(auto members, co_await members_of(lock));
  co_return co_await change_members(lock, std::move(members), extension);
}

// The root comes last, so that a client which has to ask again still finds the lock.
Async<> WriteLocks::release(WriteLock lock) {
  const state_op::RemoveWriteLocks removal{{lock.token}};
  CO_TRY(auto members, co_await members_of(lock));
  CO_ENSURE(co_await change_members(lock, std::move(members), removal));
  CO_ENSURE(co_await files_.file_state().update(lock.root, removal));
  usage_.erase(lock.token);
  co_return Result<>();
}

Async<> WriteLocks::cover(Locks locks, std::vector<Handle> files) {
  if (locks.empty()) co_return Result<>();
  co_return co_await change_each(std::move(files), state_op::AddWriteLocks{std::move(locks)});
}

Async<> WriteLocks::uncover(Locks locks, std::vector<Handle> files) {
  if (locks.empty()) co_return Result<>();
  state_op::RemoveWriteLocks removal;
  for (const auto& lock : locks) {
    if (lock.root == files.front()) usage_.erase(lock.token);
    removal.tokens.push_back(lock.token);
  }
  co_return co_await change_each(std::move(files), std::move(removal));
}

// A file that was put into a locked tree directly on its server has no lock to refresh, which is no error.
Async<> WriteLocks::change_member(Handle file, StateChange change) {
  const bool is_refresh = std::holds_alternative<state_op::RefreshWriteLock>(change);
  const auto changed = co_await files_.file_state().update(file, std::move(change));
  co_return is_refresh&& failed_with(changed, Errc::not_found) ? Result<>() : changed;
}

Async<> WriteLocks::change_each(std::vector<Handle> files, StateChange change) {
  co_return co_await for_each_index(files.size(), limits::state_changes_in_flight,
                                    [&](std::size_t at) { return change_member(files[at], change); });
}

// All that a lock covers besides its root.
Async<std::vector<Handle>> WriteLocks::members_of(WriteLock lock, std::size_t most) {
  if (!lock.deep) co_return std::vector<Handle>();
  const auto attributes = co_await files_.call(Caller::root(), op::GetAttributes{lock.root});
  if (failed_with(attributes, Errc::stale)) co_return std::vector<Handle>();
  CO_ENSURE(attributes);
  CO_TRY(auto tree, co_await files_of_tree(files_, {lock.root, *attributes}, most));
  tree.erase(tree.begin());
  co_return tree;
}

// Changes the members, and then lists the tree again to find files that were created in a directory before
// the change had reached it.
Async<> WriteLocks::change_members(WriteLock lock, std::vector<Handle> members, StateChange change) {
  const std::unordered_set done(members.begin(), members.end());
  CO_ENSURE(co_await change_each(std::move(members), change));
  CO_TRY(auto late, co_await members_of(lock));
  std::erase_if(late, [&](const Handle& file) { return done.contains(file); });
  co_return co_await change_each(std::move(late), change);
}

// Counts a new lock against the limits of this switch.
Result<> WriteLocks::reserve(const WriteLock& lock, std::size_t files) {
  std::erase_if(usage_, [now = clock_.now()](const auto& entry) { return entry.second.expires <= now; });
  auto total = files;
  for (const auto& [token, usage] : usage_) total += usage.files;
  if (usage_.size() >= limits::max_write_locks || total > limits::max_locked_files ||
      size_of({record_of(lock)}) * files > limits::max_state_per_lock) {
    return fail(Errc::no_space, "too many files are locked");
  }
  usage_[lock.token] = {files, lock.expires};
  return {};
}

Async<std::vector<Handle>> files_of_tree(FileSystem& files, Entry top, std::size_t most) {
  std::vector<Handle> found{top.handle};
  std::vector<Handle> unread;
  if (top.attributes.is_directory()) unread = found;
  while (!unread.empty()) {
    DirectoryReader reader(files, Caller::root(), unread.back());
    for (unread.pop_back(); !reader.done();) {
      auto listed = co_await reader.next_page();
      if (failed_with(listed, Errc::access_denied) || failed_with(listed, Errc::stale)) break;
      CO_TRY(const auto items, std::move(listed));
      for (const auto& item : items) {
        found.push_back(item.entry->handle);
        if (item.entry->attributes.is_directory()) unread.push_back(item.entry->handle);
      }
      if (found.size() > most) {
        co_return fail(Errc::not_permitted, fmt::format("one lock cannot cover more than {} files", most));
      }
    }
  }
  co_return found;
}

}  // namespace nas
