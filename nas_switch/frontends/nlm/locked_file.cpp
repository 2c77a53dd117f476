#include "nas_switch/frontends/nlm/locked_file.hpp"

#include "nas_switch/limits/nlm.hpp"
#include "nas_switch/state/note_change.hpp"

namespace nas::nlm {
namespace {

Undo undo_for(const ByteLock& wanted, const LockTable& table) {
  return {wanted.owner, wanted.range, table.locks_of(wanted.owner, wanted.range)};
}

}  // namespace

bool is_stale(const Error& error) { return error.code == Errc::stale || error.code == Errc::bad_handle; }

// Null for one who is not patient, if trouble comes first.
Task<LockedFile::Turn> LockedFile::join_line(bool patient) {
  const auto place = line_.emplace(line_.end());
  Turn turn(this, [self = shared_from_this(), place](void*) {
    self->line_.erase(place);
    self->line_moved_.notify_all();
  });
  const auto problems = problems_;
  while (patient || (!failing_ && problems == problems_)) {
    if (place == line_.begin()) co_return turn;
    co_await line_moved_.wait();
  }
  co_return nullptr;
}

Async<LockedFile::Turn> LockedFile::take_turn() {
  CO_ENSURE(shared_.stop.check());
  auto turn = co_await join_line(false);
  if (!turn) co_return fail(Errc::unavailable, "the file's home does not answer");
  co_return turn;
}

void LockedFile::report_problem() {
  failing_ = true;
  ++problems_;
  line_moved_.notify_all();
  if (!working_) attend();
}

Async<> LockedFile::store(Change change) {
  const auto owed = owed_;
  LockTable table;
  auto stored = co_await change_note(
      shared_.notes, NoteKind::byte_locks, file_, [&](const std::string& note) -> Result<std::string> {
        TRY(table, LockTable::decode(note));
        table.drop([&](const Owner& owner) { return shared_.book.is_gone(owner.client); });
        for (const auto& undo : owed) table.weaken(undo.owner, undo.range, undo.ceiling);
        ENSURE(change(table));
        return table.encode();
      });
  if (failed_with(stored, Errc::unavailable)) report_problem();
  if (!stored && !is_stale(stored.error())) co_return stored;

  if (!stored) table = {};
  failing_ = false;
  owed_.erase(owed_.begin(), owed_.begin() + std::ssize(owed));
  drop_waiters(
      [&](const Waiter& waiter) { return !stored || shared_.book.is_gone(waiter.wanted.owner.client); });
  shared_.book.record_use(file_, [&](ClientId client) {
    return table.has(client) || std::ranges::any_of(waiters_, [&](const auto& waiter) {
             return waiter->wanted.owner.client == client;
           });
  });
  co_return stored;
}

Async<> LockedFile::change(Change change) {
  const auto stored = co_await store([&](LockTable& table) -> Result<> {
    const auto count = [&] { return table.locks().size() + table.shares().size(); };
    const auto before = count();
    ENSURE(change(table));
    if (count() <= before || Bytes(table.encode().size()) <= limits::max_byte_locks_note) return {};
    return fail(Errc::file_too_big, "the file has too many locks");
  });
  attend();
  co_return stored;
}

Async<Status> LockedFile::lock(Request request, ByteLock wanted) {
  std::optional<Undo> undo;
  auto status = Status::granted;
  const auto stored = co_await change([&](LockTable& table) -> Result<> {
    if (!undo) undo = undo_for(wanted, table);
    status = table.lock(wanted) ? Status::granted : Status::denied;
    // Here, so that the client's file is not struck off its list in between.
    if (status == Status::denied && request.block) {
      TRY(status, block(request, wanted));
    }
    return {};
  });
  // The client is told that it has no lock, and may never ask again.
  if (!stored && undo && status == Status::granted && !is_stale(stored.error())) owe(std::move(*undo));
  CO_ENSURE(stored);
  if (status != Status::granted) co_return status;
  // It may now decline a grant that is on its way, which must not cost it this lock.
  drop_waiters([&](const Waiter& waiter) {
    return waiter.wanted == wanted ||
           (waiter.undo && waiter.wanted.owner == wanted.owner && waiter.wanted.range.overlaps(wanted.range));
  });
  co_return status;
}

Result<Status> LockedFile::block(Request request, ByteLock wanted) {
  for (const auto& waiter : waiters_) {
    if (waiter->wanted == wanted && !waiter->undo) return Status::blocked;
  }
  if (shared_.waiters >= limits::max_lock_waiters) return fail(Errc::no_space, "too many locks are awaited");
  ++shared_.waiters;
  waiters_.push_back(std::make_shared<Waiter>(std::move(request), std::move(wanted)));
  return Status::blocked;
}

Async<> LockedFile::unlock(std::function<ByteLock()> lock) {
  const auto turn = co_await take_turn();
  const auto [owner, range, exclusive] = lock();
  co_await outwait_grants(owner);
  drop_waiters([&](const Waiter& waiter) {
    const auto& awaited = waiter.wanted.range;
    return waiter.wanted.owner == owner && (waiter.undo ? awaited.overlaps(range) : awaited == range);
  });
  auto stored = turn.map([](const Turn&) {});
  if (turn) {
    stored = co_await change([&](LockTable& table) {
      table.unlock(owner, range);
      return Result<>();
    });
  }
  if (stored || is_stale(stored.error())) co_return Result<>();
  if (stored.error().code != Errc::file_too_big && owed_.size() < limits::max_owed_unlocks)
    owe({owner, range});
  co_return stored;
}

Async<Status> LockedFile::cancel(std::function<ByteLock()> lock) {
  const auto turn = co_await take_turn();
  const auto wanted = lock();
  co_await outwait_grants(wanted.owner);
  bool was_waiting = false;
  std::vector<Undo> undos;
  drop_waiters([&](const Waiter& waiter) {
    if (waiter.wanted != wanted) return false;
    if (waiter.undo) undos.push_back(*waiter.undo);
    return was_waiting = true;
  });
  for (auto& undo : undos) owe(std::move(undo));
  if (!turn) co_return Status::granted;

  // Told that it is too late, the client unlocks.
  bool is_held = false;
  const auto stored = co_await change([&](LockTable& table) {
    is_held = table.holds(wanted);
    return Result<>();
  });
  co_return stored&& is_held && !was_waiting ? Status::denied : Status::granted;
}

// A client cannot tell which request a grant answers. One that arrived after its lock had been taken back
// would pass for the answer to the client's next request.
Task<> LockedFile::outwait_grants(Owner owner) {
  while (std::ranges::count(being_called_, owner) > 0) co_await call_ended_.wait();
}

void LockedFile::drop_waiters(const std::function<bool(const Waiter&)>& chosen) {
  shared_.waiters -=
      std::erase_if(waiters_, [&](const auto& waiter) { return waiter->dropped = chosen(*waiter); });
}

void LockedFile::owe(Undo undo) {
  if (std::ranges::count(owed_, undo) == 0) owed_.push_back(std::move(undo));
  attend();
}

bool LockedFile::has_work() const {
  return !shared_.stop.raised() &&
         (failing_ || !owed_.empty() || shared_.book.is_unchecked(file_) ||
          std::ranges::any_of(waiters_, [](const auto& waiter) { return !waiter->undo; }));
}

void LockedFile::attend() {
  woken_ = true;
  wake_.notify_all();
  if (has_work() && !std::exchange(working_, true)) shared_.tasks.spawn(work(shared_from_this()));
}

Task<> LockedFile::work(std::shared_ptr<LockedFile> /*self*/) {
  for (auto pause = limits::first_lock_poll; has_work(); pause = std::min(2 * pause, limits::max_lock_poll)) {
    co_await grant_to_waiters();
    if (has_work() && (!woken_ || failing_)) co_await wake_.wait_for(shared_.clock, pause);
    if (woken_ && !failing_) pause = limits::first_lock_poll / 2;
  }
  working_ = false;
}

Task<> LockedFile::grant_to_waiters() {
  const auto turn = co_await join_line(true);
  woken_ = false;
  std::map<WaiterPointer, Undo> undos;
  std::vector<WaiterPointer> served;
  const auto stored = co_await store([&](LockTable& table) {
    served.clear();
    for (const auto& waiter : waiters_) {
      const auto& wanted = waiter->wanted;
      if (waiter->undo || shared_.book.is_gone(wanted.owner.client) || table.conflict(wanted)) continue;
      undos.try_emplace(waiter, undo_for(wanted, table));
      table.lock(wanted);
      served.push_back(waiter);
    }
    return Result<>();
  });
  for (auto& [waiter, undo] : undos) {
    if (stored && !waiter->dropped && std::ranges::count(served, waiter) > 0) {
      waiter->undo = std::move(undo);
      shared_.tasks.spawn(offer(shared_from_this(), waiter));
    } else if (std::ranges::count(owed_, undo) == 0) {
      owed_.push_back(std::move(undo));
    }
  }
}

Task<> LockedFile::offer(std::shared_ptr<LockedFile> /*self*/, WaiterPointer waiter) {
  const bool declined = co_await is_declined(waiter);
  const auto turn = declined ? co_await join_line(true) : nullptr;
  if (waiter->dropped) co_return;
  drop_waiters([&](const Waiter& other) { return &other == waiter.get(); });
  if (!declined) co_return;
  owe(*waiter->undo);
  // Also when the switch is stopping, and does no more in the background.
  co_await store([](LockTable&) { return Result<>(); });
}

// True only if the client cannot believe that it has the lock. Once an answer has been lost, a refusal may
// mean that it took the lock the first time.
Task<bool> LockedFile::is_declined(WaiterPointer waiter) {
  auto pause = limits::first_call_back_pause;
  for (unsigned tries = 0; tries < limits::call_back_tries && !waiter->dropped; ++tries) {
    const auto call = being_called_.insert(being_called_.end(), waiter->wanted.owner);
    const auto taken = co_await shared_.call_backs.grant(waiter->request);
    being_called_.erase(call);
    call_ended_.notify_all();
    if (taken && *taken) break;
    if (tries == 0 && failed_with(taken, Errc::not_found)) {
      spdlog::warn("NLM: cannot tell {} that it has a lock, so it must ask again: {}",
                   waiter->request.peer.address, taken.error().message());
    }
    if (tries == 0 && (taken || failed_with(taken, Errc::not_found))) co_return true;
    if (!co_await shared_.stop.pause(pause)) break;
    pause = std::min(2 * pause, limits::max_call_back_pause);
  }
  co_return false;
}

}  // namespace nas::nlm
