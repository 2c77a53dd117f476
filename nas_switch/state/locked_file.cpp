#include "nas_switch/state/locked_file.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/limits/locks.hpp"

namespace nas {
namespace {

// Adds the clients that an operation may give their first lock, or leave with none.
void add_affected_clients(const LockOperation& operation, std::set<ClientId>& clients) {
  if (const auto* take = std::get_if<lock_op::Take>(&operation)) {
    for (const auto& lock : take->locks) clients.insert(lock.owner.client);
  }
  if (const auto* unlock = std::get_if<lock_op::Unlock>(&operation)) clients.insert(unlock->owner.client);
  if (const auto* share = std::get_if<lock_op::Share>(&operation))
    clients.insert(share->reservation.owner.client);
  if (const auto* unshare = std::get_if<lock_op::Unshare>(&operation)) clients.insert(unshare->owner.client);
}

std::size_t answers_due(const LockOperation& operation) {
  if (const auto* test = std::get_if<lock_op::Test>(&operation)) return test->locks.size();
  if (const auto* take = std::get_if<lock_op::Take>(&operation)) return take->locks.size();
  return 0;
}

}  // namespace

bool is_stale(const Error& error) { return error.code == Errc::stale || error.code == Errc::bad_handle; }

// Returns null if it gives up.
Task<LockedFile::Guard> LockedFile::join_queue(IfUnreachable if_unreachable) {
  const auto place = queue_.emplace(queue_.end());
  Guard guard(this, [self = shared_from_this(), place](void*) {
    self->queue_.erase(place);
    self->queue_moved_.notify_all();
  });
  const auto failures = failures_;
  while (if_unreachable == IfUnreachable::wait || (!unreachable_ && failures == failures_)) {
    if (place == queue_.begin()) co_return guard;
    co_await queue_moved_.wait();
  }
  co_return nullptr;
}

Async<LockedFile::Guard> LockedFile::enter() {
  CO_ENSURE(shared_.stop.check());
  auto guard = co_await join_queue(IfUnreachable::give_up);
  if (!guard) co_return fail(Errc::unavailable, "the file's home does not answer");
  co_return guard;
}

void LockedFile::report_unreachable() {
  unreachable_ = true;
  ++failures_;
  queue_moved_.notify_all();
  if (!working_) wake();
}

// Sends an operation to the home, together with the queued undos and the clients that are gone.
Async<LockOutcome> LockedFile::send(LockOperation operation) {
  add_affected_clients(operation, clients_to_check_);
  const auto answers = answers_due(operation);
  LockChange change{.undos = undos_, .operation = std::move(operation)};
  for (const auto& undo : undos_) clients_to_check_.insert(undo.owner.client);
  for (const auto client : shared_.clients.unchecked_on(file_)) {
    clients_to_check_.insert(client);
    if (shared_.clients.is_gone(client)) change.released_clients.push_back(client);
  }
  change.reported_clients.assign(clients_to_check_.begin(), clients_to_check_.end());
  const auto undos_sent = std::ssize(undos_);

  auto outcome = co_await shared_.state.change(file_, std::move(change));
  if (outcome && outcome->answers.size() != answers)
    co_return fail(Errc::io, "the home's answer is malformed");
  if (failed_with(outcome, Errc::unavailable)) report_unreachable();
  if (!outcome && !is_stale(outcome.error())) co_return outcome;

  unreachable_ = false;
  undos_.erase(undos_.begin(), undos_.begin() + undos_sent);
  drop_waiters(
      [&](const Waiter& waiter) { return !outcome || shared_.clients.is_gone(waiter.wanted.owner.client); });
  if (!outcome) shared_.clients.record_removal(file_);
  co_return outcome;
}

// It is called only with a request's last outcome. Between testing a lock and taking it, the client holds
// nothing, but the file must stay on its list.
void LockedFile::record_use(const LockOutcome& outcome) {
  for (const auto& report : outcome.clients) {
    const auto is_its = [&](const auto& waiter) { return waiter->wanted.owner.client == report.client; };
    shared_.clients.record_use(file_, report.client,
                               report.holds_any || std::ranges::any_of(waiters_, is_its));
    clients_to_check_.erase(report.client);
  }
}

Async<LockOutcome> LockedFile::apply(LockOperation operation) {
  auto outcome = co_await send(std::move(operation));
  if (outcome) record_use(*outcome);
  wake();
  co_return outcome;
}

Async<LockAnswer> LockedFile::test(ByteLock wanted) {
  lock_op::Test test{{std::move(wanted)}};
  CO_TRY(auto outcome, co_await apply(std::move(test)));
  co_return std::move(outcome.answers.front());
}

// The lock is tested first, to learn what its owner holds in the range now. If the answer to taking it is
// lost, the client is told that it has no lock and may never ask again, so the owner is put back to that.
Async<LockStatus> LockedFile::lock(ByteLock wanted, GrantCallback on_grant) {
  clients_to_check_.insert(wanted.owner.client);
  const std::vector locks{wanted};
  auto outcome = co_await send(lock_op::Test{locks});
  if (outcome && !outcome->answers.front().conflict && !outcome->answers.front().was_held(wanted)) {
    LockUndo undo{wanted.owner, wanted.range, outcome->answers.front().held};
    outcome = co_await send(lock_op::Take{locks});
    if (!outcome && !is_stale(outcome.error())) queue_undo(std::move(undo));
  }

  auto status = outcome.map([](const LockOutcome& last) {
    return last.answers.front().conflict ? LockStatus::denied : LockStatus::granted;
  });
  if (status == LockStatus::denied && on_grant) status = block(wanted, std::move(on_grant));
  if (status == LockStatus::granted) {
    // The client may now decline a callback that is on its way, which must not cost it this lock.
    drop_waiters([&](const Waiter& waiter) {
      return waiter.wanted == wanted || (waiter.undo && waiter.wanted.owner == wanted.owner &&
                                         waiter.wanted.range.overlaps(wanted.range));
    });
  }
  if (outcome) record_use(*outcome);
  wake();
  co_return status;
}

Result<LockStatus> LockedFile::block(ByteLock wanted, GrantCallback on_grant) {
  for (const auto& waiter : waiters_) {
    if (waiter->wanted == wanted && !waiter->undo) return LockStatus::blocked;
  }
  if (shared_.waiters >= limits::max_lock_waiters) return fail(Errc::no_space, "too many locks are awaited");
  ++shared_.waiters;
  waiters_.push_back(std::make_shared<Waiter>(std::move(wanted), std::move(on_grant)));
  return LockStatus::blocked;
}

Async<> LockedFile::unlock(std::function<ByteLock()> describe) {
  const auto guard = co_await enter();
  const auto [owner, range, exclusive] = describe();
  co_await await_callbacks(owner);
  drop_waiters([&](const Waiter& waiter) {
    const auto& awaited = waiter.wanted.range;
    return waiter.wanted.owner == owner && (waiter.undo ? awaited.overlaps(range) : awaited == range);
  });
  auto outcome = guard.map([](const Guard&) { return LockOutcome(); });
  if (guard) outcome = co_await apply(lock_op::Unlock{owner, range});
  if (outcome || is_stale(outcome.error())) co_return Result<>();
  if (outcome.error().code != Errc::file_too_big && undos_.size() < limits::max_queued_unlocks)
    queue_undo({owner, range});
  co_return fail(outcome.error());
}

Async<LockStatus> LockedFile::cancel(std::function<ByteLock()> describe) {
  const auto guard = co_await enter();
  const auto wanted = describe();
  co_await await_callbacks(wanted.owner);
  bool was_waiting = false;
  std::vector<LockUndo> undos;
  drop_waiters([&](const Waiter& waiter) {
    if (waiter.wanted != wanted) return false;
    if (waiter.undo) undos.push_back(*waiter.undo);
    return was_waiting = true;
  });
  for (auto& undo : undos) queue_undo(std::move(undo));
  if (!guard) co_return LockStatus::granted;

  // A client that is told that it is too late to cancel unlocks instead.
  const auto answer = co_await test(wanted);
  const bool is_too_late = answer && answer->was_held(wanted) && !was_waiting;
  co_return is_too_late ? LockStatus::denied : LockStatus::granted;
}

// A client cannot tell which request a callback answers. If one arrived after its lock had been undone, the
// client would take it for the answer to its next request.
Task<> LockedFile::await_callbacks(LockOwner owner) {
  while (std::ranges::count(being_called_, owner) > 0) co_await call_ended_.wait();
}

void LockedFile::drop_waiters(const std::function<bool(const Waiter&)>& chosen) {
  shared_.waiters -= std::erase_if(waiters_, [&](const auto& waiter) {
    waiter->dropped = chosen(*waiter);
    if (waiter->dropped) clients_to_check_.insert(waiter->wanted.owner.client);
    return waiter->dropped;
  });
}

void LockedFile::queue_undo(LockUndo undo) {
  if (std::ranges::count(undos_, undo) == 0) undos_.push_back(std::move(undo));
  wake();
}

bool LockedFile::has_work() const {
  return !shared_.stop.raised() &&
         (unreachable_ || !undos_.empty() || !shared_.clients.unchecked_on(file_).empty() ||
          std::ranges::any_of(waiters_, [](const auto& waiter) { return !waiter->undo; }));
}

void LockedFile::wake() {
  woken_ = true;
  wake_.notify_all();
  if (has_work() && !std::exchange(working_, true)) shared_.tasks.spawn(work(shared_from_this()));
}

Task<> LockedFile::work(std::shared_ptr<LockedFile> /*self*/) {
  for (auto pause = limits::first_lock_poll; has_work(); pause = std::min(2 * pause, limits::max_lock_poll)) {
    co_await grant_to_waiters();
    if (has_work() && (!woken_ || unreachable_)) co_await wake_.wait_for(shared_.clock, pause);
    if (woken_ && !unreachable_) pause = limits::first_lock_poll / 2;
  }
  working_ = false;
}

// Like lock(), it tests before it takes. The test also delivers the queued undos, so it is sent even if no
// request is blocked.
Task<> LockedFile::grant_to_waiters() {
  const auto guard = co_await join_queue(IfUnreachable::wait);
  woken_ = false;
  std::vector<WaiterPointer> blocked;
  lock_op::Test test;
  for (const auto& waiter : waiters_) {
    if (waiter->undo) continue;
    blocked.push_back(waiter);
    test.locks.push_back(waiter->wanted);
  }
  auto outcome = co_await send(std::move(test));
  if (!outcome) co_return;

  // Of requests that are free but conflict with each other, the earliest is chosen.
  LockTable planned;
  std::vector<std::pair<WaiterPointer, LockUndo>> chosen;
  lock_op::Take take{.were_blocked = true};
  for (std::size_t at = 0; at < blocked.size(); ++at) {
    const auto& wanted = blocked[at]->wanted;
    if (blocked[at]->dropped || outcome->answers[at].conflict || !planned.lock(wanted)) continue;
    chosen.emplace_back(blocked[at], LockUndo{wanted.owner, wanted.range, outcome->answers[at].held});
    take.locks.push_back(wanted);
  }
  if (!chosen.empty()) outcome = co_await send(std::move(take));

  for (std::size_t at = 0; at < chosen.size(); ++at) {
    auto& [waiter, undo] = chosen[at];
    if (outcome && outcome->answers[at].conflict) continue;
    // This also has the locks that the owner got earlier in the same operation.
    if (outcome) undo.ceiling = outcome->answers[at].held;
    if (outcome && !waiter->dropped) {
      waiter->undo = std::move(undo);
      shared_.tasks.spawn(offer(shared_from_this(), waiter));
    } else if (std::ranges::count(undos_, undo) == 0) {
      undos_.push_back(std::move(undo));
    }
  }
  if (outcome) record_use(*outcome);
}

// Tells a waiter's client that its lock is stored, and undoes the lock if the client declines it.
Task<> LockedFile::offer(std::shared_ptr<LockedFile> /*self*/, WaiterPointer waiter) {
  const bool declined = co_await is_declined(waiter);
  const auto guard = declined ? co_await join_queue(IfUnreachable::wait) : nullptr;
  if (waiter->dropped) co_return;
  drop_waiters([&](const Waiter& other) { return &other == waiter.get(); });
  if (!declined) co_return;
  queue_undo(*waiter->undo);
  // The undo is sent from here, since a switch that is stopping does no more background work.
  if (const auto outcome = co_await send(lock_op::Test{})) record_use(*outcome);
}

// True only if the client cannot believe that it has the lock. Once an answer has been lost, a refusal may
// mean that the client accepted the lock the first time.
Task<bool> LockedFile::is_declined(WaiterPointer waiter) {
  auto pause = limits::first_callback_pause;
  for (unsigned tries = 0; tries < limits::callback_tries && !waiter->dropped; ++tries) {
    const auto call = being_called_.insert(being_called_.end(), waiter->wanted.owner);
    const auto accepted = co_await waiter->on_grant();
    being_called_.erase(call);
    call_ended_.notify_all();
    if (accepted && *accepted) break;
    if (tries == 0 && failed_with(accepted, Errc::not_found)) {
      spdlog::warn("cannot tell {} that it has a lock, so it must ask again: {}",
                   waiter->wanted.owner.address, accepted.error().message());
    }
    if (tries == 0 && (accepted || failed_with(accepted, Errc::not_found))) co_return true;
    if (!co_await shared_.stop.pause(pause)) break;
    pause = std::min(2 * pause, limits::max_callback_pause);
  }
  co_return false;
}

}  // namespace nas
