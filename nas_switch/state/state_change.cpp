#include "nas_switch/state/state_change.hpp"

#include <algorithm>

#include "nas_switch/limits/locks.hpp"

namespace nas {
namespace {

struct KindOfChange {
  StateKind operator()(const LockChange&) const { return StateKind::byte_locks; }
  StateKind operator()(const state_op::AcquireWriteLock&) const { return StateKind::write_locks; }
  StateKind operator()(const state_op::RefreshWriteLock&) const { return StateKind::write_locks; }
  StateKind operator()(const state_op::AddWriteLocks&) const { return StateKind::write_locks; }
  StateKind operator()(const state_op::RemoveWriteLocks&) const { return StateKind::write_locks; }
  StateKind operator()(const state_op::MarkLocksBelow&) const { return StateKind::locks_below; }
  StateKind operator()(const state_op::ChangeProperties&) const { return StateKind::properties; }
  StateKind operator()(const state_op::AddProperties&) const { return StateKind::properties; }
  StateKind operator()(const state_op::ReplaceProperties&) const { return StateKind::properties; }
};

Bytes size_of_properties(const Properties& properties) {
  Bytes size;
  for (const auto& [name, value] : properties)
    size += Bytes(name.space.size() + name.local.size() + value.size());
  return size;
}

void add_missing(Properties& properties, const std::vector<PropertyChange>& added) {
  for (const auto& [name, value] : added) {
    if (value) properties.emplace(name, *value);
  }
}

// Each change to a file's write locks also drops those that have expired.
struct StateChangeRunner {
  const StateRecords& records;
  Timestamp now;

  Result<AppliedChange> operator()(const LockChange& change) const {
    TRY(auto table, LockTable::decode(records));
    TRY(auto outcome, apply_lock_change(change, table));
    return AppliedChange{change.is_read_only() ? records : table.encode(), std::move(outcome)};
  }

  Result<AppliedChange> operator()(const state_op::AcquireWriteLock& acquire) const {
    auto locks = decode_write_locks(records, now);
    std::erase_if(locks, [&](const WriteLock& lock) { return lock.token == acquire.lock.token; });
    if (!locks.empty() && (acquire.lock.exclusive || std::ranges::any_of(locks, &WriteLock::exclusive)))
      return fail(Errc::locked);
    if (locks.size() >= limits::max_locks_per_file)
      return fail(Errc::no_space, "the file has too many locks");
    locks.push_back(acquire.lock);
    return AppliedChange{encode_write_locks(locks)};
  }

  Result<AppliedChange> operator()(const state_op::RefreshWriteLock& refresh) const {
    auto locks = decode_write_locks(records, now);
    const auto found = std::ranges::find(locks, refresh.token, &WriteLock::token);
    if (found == locks.end()) return fail(Errc::not_found, "the lock has ended");
    found->expires = refresh.expires;
    return AppliedChange{encode_write_locks(locks)};
  }

  Result<AppliedChange> operator()(const state_op::AddWriteLocks& add) const {
    auto locks = decode_write_locks(records, now);
    for (const auto& lock : add.locks) {
      if (std::ranges::count(locks, lock.token, &WriteLock::token) == 0) locks.push_back(lock);
    }
    return AppliedChange{encode_write_locks(locks)};
  }

  Result<AppliedChange> operator()(const state_op::RemoveWriteLocks& remove) const {
    auto locks = decode_write_locks(records, now);
    std::erase_if(locks,
                  [&](const WriteLock& lock) { return std::ranges::count(remove.tokens, lock.token) > 0; });
    return AppliedChange{encode_write_locks(locks)};
  }

  Result<AppliedChange> operator()(const state_op::MarkLocksBelow& mark) const {
    if (decode_locks_below(records) >= mark.expires) return AppliedChange{records};
    return AppliedChange{encode_locks_below(mark.expires + limits::lock_mark_slack)};
  }

  Result<AppliedChange> operator()(const state_op::ChangeProperties& change) const {
    TRY(auto properties, decode_properties(records));
    for (const auto& [name, value] : change.changes) {
      properties.erase(name);
      if (value) properties.emplace(name, *value);
    }
    if (size_of_properties(properties) > limits::max_properties_per_file)
      return fail(Errc::no_space, "the file's properties would be too large");
    return AppliedChange{encode_properties(properties)};
  }

  Result<AppliedChange> operator()(const state_op::AddProperties& add) const {
    TRY(auto properties, decode_properties(records));
    add_missing(properties, add.properties);
    return AppliedChange{encode_properties(properties)};
  }

  Result<AppliedChange> operator()(const state_op::ReplaceProperties& replace) const {
    return AppliedChange{replace.records};
  }
};

}  // namespace

StateKind kind_of(const StateChange& change) { return std::visit(KindOfChange(), change); }

bool is_read_only(const StateChange& change) {
  const auto* locks = std::get_if<LockChange>(&change);
  return locks != nullptr && locks->is_read_only();
}

Result<AppliedChange> apply_state_change(const StateChange& change, const StateRecords& records,
                                         Timestamp now) {
  auto applied = std::visit(StateChangeRunner{records, now}, change);
  if (applied && size_of(applied->records) > std::max(size_of(records), limits::max_state_per_kind))
    return fail(Errc::no_space, "the file has too many locks or properties");
  return applied;
}

}  // namespace nas
