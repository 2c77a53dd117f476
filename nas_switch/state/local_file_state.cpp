#include "nas_switch/state/local_file_state.hpp"

#include <map>

namespace nas {
namespace {

// Appends the writes that turn `before` into `after`.
void append_difference(std::vector<RecordWrite>& writes, const Location& file, StateKind kind,
                       const StateRecords& before, const StateRecords& after) {
  auto old = before.begin();
  for (const auto& record : after) {
    for (; old != before.end() && old->key < record.key; ++old) writes.push_back({file, kind, old->key});
    const bool exists = old != before.end() && old->key == record.key;
    if (!exists || old->value != record.value) writes.push_back({file, kind, record.key, record.value});
    if (exists) ++old;
  }
  for (; old != before.end(); ++old) writes.push_back({file, kind, old->key});
}

}  // namespace

Async<std::unique_ptr<LocalFileState>> LocalFileState::open(Clock& clock, std::unique_ptr<StateStore> store) {
  auto state = std::make_unique<LocalFileState>(clock, std::move(store));
  CO_TRY(const auto locked, state->store_->read_kind(StateKind::write_locks));
  std::vector<RecordWrite> expired;
  for (const auto& [file, kind, records] : locked) {
    state->index_write_locks(file, records);
    if (!state->write_locks_.contains(file)) append_difference(expired, file, kind, records, {});
  }
  // Expired locks bind nobody, so a full disk need not fail the start.
  if (!expired.empty()) (void)co_await state->store_->write(std::move(expired));
  co_return state;
}

Result<StateRecords> LocalFileState::read(const Location& file, StateKind kind) {
  if (kind == StateKind::write_locks && !write_locks_.contains(file)) return {};
  return store_->read(file, kind);
}

Async<LockOutcome> LocalFileState::change(Location file, StateChange change,
                                          std::function<void()> after_write) {
  auto& mutex = mutexes_[file];
  ++mutex.users;
  auto permit = co_await mutex.semaphore.acquire();
  auto outcome = co_await change_exclusively(file, std::move(change), std::move(after_write));
  permit.reset();
  if (--mutex.users == 0) mutexes_.erase(file);
  co_return outcome;
}

Async<LockOutcome> LocalFileState::change_exclusively(Location file, StateChange change,
                                                      std::function<void()> after_write) {
  const auto kind = kind_of(change);
  CO_TRY(const auto before, store_->read(file, kind));
  CO_TRY(auto applied, apply_state_change(change, before, clock_.now()));
  std::vector<RecordWrite> writes;
  append_difference(writes, file, kind, before, applied.records);
  if (!writes.empty()) {
    const auto written = co_await store_->write(std::move(writes));
    if (after_write) after_write();
    CO_ENSURE(written);
  }
  if (kind == StateKind::write_locks) index_write_locks(file, applied.records);
  co_return std::move(applied.outcome);
}

Async<> LocalFileState::replace(std::vector<Location> files, std::vector<FileRecords> wanted) {
  struct Versions {
    StateRecords before;
    StateRecords after;
  };
  std::map<std::pair<Location, StateKind>, Versions> all;
  for (const auto& file : files) {
    CO_TRY(auto present, store_->read_file(file));
    for (auto& group : present) all[{file, group.kind}].before = std::move(group.records);
  }
  for (auto& group : wanted) all[{group.file, group.kind}].after = std::move(group.records);

  std::vector<RecordWrite> writes;
  for (const auto& [key, versions] : all)
    append_difference(writes, key.first, key.second, versions.before, versions.after);
  if (!writes.empty()) CO_ENSURE(co_await store_->write(std::move(writes)));
  for (const auto& [key, versions] : all) {
    if (key.second == StateKind::write_locks) index_write_locks(key.first, versions.after);
  }
  co_return Result<>();
}

bool LocalFileState::admits(const Caller& caller, const Location& file) const {
  const auto found = write_locks_.find(file);
  if (found == write_locks_.end()) return true;
  const auto now = clock_.now();
  bool is_locked = false;
  for (const auto& [claim, expires] : found->second) {
    if (expires <= now) continue;
    if (presents(caller, claim)) return true;
    is_locked = true;
  }
  return !is_locked;
}

void LocalFileState::index_write_locks(const Location& file, const StateRecords& records) {
  write_locks_.erase(file);
  for (const auto& lock : decode_write_locks(records, clock_.now()))
    write_locks_[file].push_back({claim_of(lock.token, lock.holder), lock.expires});
}

}  // namespace nas
