#include "nas_switch/state/write_locks.hpp"

#include <unordered_set>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/locks.hpp"
#include "nas_switch/state/note_change.hpp"
#include "nas_switch/rpc/xdr.hpp"

namespace nas {
namespace {

constexpr std::uint32_t mark_version = 1;

// A `locks_below` note: the time by which all locks below the directory will have expired.
std::string encode_mark(Timestamp until) {
  xdr::Writer out;
  out.u32(mark_version);
  out.u64(static_cast<std::uint64_t>(until.time_since_epoch().count()));
  return out.flatten();
}

Timestamp decode_mark(std::string_view note) {
  xdr::Reader in(Slice(nullptr, note));
  return in.u32() == mark_version ? Timestamp(Duration(in.u64())) : Timestamp();
}

void erase_lock(WriteLocks::Locks& locks, const WriteLock& lock) {
  std::erase_if(locks, [&](const WriteLock& other) { return other.token == lock.token; });
}

}  // namespace

Async<WriteLocks::Locks> WriteLocks::covering(Handle file) {
  CO_TRY(const auto note, co_await read_note(files_.notes(), NoteKind::write_locks, file));
  co_return decode_write_locks(note, clock_.now());
}

Async<std::vector<WriteLocks::Locks>> WriteLocks::covering_each(std::vector<Handle> files) {
  CO_TRY(const auto notes, co_await files_.notes().read(NoteKind::write_locks, std::move(files)));
  std::vector<Locks> found;
  for (const auto& note : notes) found.push_back(decode_write_locks(note, clock_.now()));
  co_return found;
}

// The marks spare it a walk through all of the tree.
Async<> WriteLocks::check_below(Caller caller, Handle directory) {
  for (std::vector level{directory}; !level.empty();) {
    CO_TRY(const auto marks, co_await files_.notes().read(NoteKind::locks_below, level));
    std::vector<Handle> members, next;
    for (std::size_t at = 0; at < level.size(); ++at) {
      if (decode_mark(marks[at]) <= clock_.now()) continue;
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
  auto& notes = files_.notes();
  CO_TRY(const auto marks, co_await notes.read(NoteKind::locks_below, ancestors));
  const NoteChange extend = [&](const std::string& note) {
    return decode_mark(note) >= expires ? note : encode_mark(expires + limits::lock_mark_slack);
  };
  co_return co_await for_each_index(ancestors.size(), limits::notes_in_flight, [&](std::size_t at) {
    return change_note(notes, NoteKind::locks_below, ancestors[at], marks[at], extend);
  });
}

Async<> WriteLocks::acquire(WriteLock lock, std::vector<Handle> ancestors) {
  if (Bytes(lock.note.size()) > limits::max_lock_note) {
    co_return fail(Errc::file_too_big, "the lock's owner is described at too great a length");
  }
  CO_TRY(auto members, co_await members_of(lock, limits::max_files_per_lock));
  CO_ENSURE(co_await mark(std::move(ancestors), lock.expires));
  CO_ENSURE(make_room(lock, members.size() + 1));
  const Edit add = [&](Locks& locks) -> Result<> {
    erase_lock(locks, lock);
    if (!locks.empty() && (lock.exclusive || std::ranges::any_of(locks, &WriteLock::exclusive))) {
      return fail(Errc::locked);
    }
    if (locks.size() >= limits::max_locks_per_file)
      return fail(Errc::no_space, "the file has too many locks");
    locks.push_back(lock);
    return {};
  };
  // The root first, so that of two rivals for one tree only one goes on.
  auto acquired = co_await edit({lock.root}, add);
  if (!acquired) loads_.erase(lock.token);
  CO_ENSURE(acquired);
  acquired = co_await spread(lock, std::move(members), add);
  if (acquired || failed_with(acquired, Errc::unavailable)) co_return acquired;
  CO_ENSURE(co_await release(lock));
  co_return acquired;
}

Async<> WriteLocks::refresh(WriteLock lock, std::vector<Handle> ancestors) {
  bool is_alive = false;
  const Edit extend = [&](Locks& locks) {
    const auto found = std::ranges::find(locks, lock.token, &WriteLock::token);
    is_alive = found != locks.end();
    if (is_alive) found->expires = lock.expires;
    return Result<>();
  };
  CO_ENSURE(co_await mark(std::move(ancestors), lock.expires));
  CO_ENSURE(co_await edit({lock.root}, extend));
  if (!is_alive) co_return fail(Errc::not_found, "the lock has ended");
  if (const auto load = loads_.find(lock.token); load != loads_.end()) load->second.expires = lock.expires;
  CO_TRY(auto members, co_await members_of(lock));
  co_return co_await spread(lock, std::move(members), extend);
}

// The root last, so that a client which has to ask again still finds the lock.
Async<> WriteLocks::release(WriteLock lock) {
  const Edit remove = [&](Locks& locks) {
    erase_lock(locks, lock);
    return Result<>();
  };
  CO_TRY(auto members, co_await members_of(lock));
  CO_ENSURE(co_await spread(lock, std::move(members), remove));
  CO_ENSURE(co_await edit({lock.root}, remove));
  loads_.erase(lock.token);
  co_return Result<>();
}

Async<> WriteLocks::cover(Locks added, std::vector<Handle> files) {
  if (added.empty()) co_return Result<>();
  co_return co_await edit(std::move(files), [&](Locks& locks) {
    for (const auto& lock : added) {
      if (std::ranges::count(locks, lock.token, &WriteLock::token) == 0) locks.push_back(lock);
    }
    return Result<>();
  });
}

Async<> WriteLocks::uncover(Locks removed, std::vector<Handle> files) {
  if (removed.empty()) co_return Result<>();
  for (const auto& lock : removed) {
    if (lock.root == files.front()) loads_.erase(lock.token);
  }
  co_return co_await edit(std::move(files), [&](Locks& locks) {
    for (const auto& lock : removed) erase_lock(locks, lock);
    return Result<>();
  });
}

Async<> WriteLocks::edit(std::vector<Handle> files, Edit change) {
  const NoteChange on_note = [&](const std::string& note) -> Result<std::string> {
    auto locks = decode_write_locks(note, clock_.now());
    ENSURE(change(locks));
    return encode_write_locks(locks);
  };
  auto& notes = files_.notes();
  for (std::span left(files); !left.empty();) {
    const auto batch = left.first(std::min(left.size(), limits::notes_in_flight));
    left = left.subspan(batch.size());
    CO_TRY(const auto old,
           co_await notes.read(NoteKind::write_locks, std::vector(batch.begin(), batch.end())));
    CO_ENSURE(co_await for_each_index(batch.size(), batch.size(), [&](std::size_t at) {
      return change_note(notes, NoteKind::write_locks, batch[at], old[at], on_note);
    }));
  }
  co_return Result<>();
}

// All that it covers besides its root.
Async<std::vector<Handle>> WriteLocks::members_of(WriteLock lock, std::size_t most) {
  if (!lock.deep) co_return std::vector<Handle>();
  const auto attributes = co_await files_.call(Caller::root(), op::GetAttributes{lock.root});
  if (failed_with(attributes, Errc::stale)) co_return std::vector<Handle>();
  CO_ENSURE(attributes);
  CO_TRY(auto tree, co_await files_of_tree(files_, {lock.root, *attributes}, most));
  tree.erase(tree.begin());
  co_return tree;
}

// Then it lists the tree once more, for files that were made before their directories had been changed.
Async<> WriteLocks::spread(WriteLock lock, std::vector<Handle> members, Edit change) {
  const std::unordered_set done(members.begin(), members.end());
  CO_ENSURE(co_await edit(std::move(members), change));
  CO_TRY(auto late, co_await members_of(lock));
  std::erase_if(late, [&](const Handle& file) { return done.contains(file); });
  co_return co_await edit(std::move(late), change);
}

Result<> WriteLocks::make_room(const WriteLock& lock, std::size_t files) {
  std::erase_if(loads_, [now = clock_.now()](const auto& entry) { return entry.second.expires <= now; });
  auto total = files;
  for (const auto& [token, load] : loads_) total += load.files;
  if (loads_.size() >= limits::max_write_locks || total > limits::max_locked_files ||
      Bytes(encode_write_locks({lock}).size()) * files > limits::max_notes_per_lock) {
    return fail(Errc::no_space, "too many files are locked");
  }
  loads_[lock.token] = {files, lock.expires};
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
