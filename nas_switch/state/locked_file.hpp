#pragma once

#include <list>
#include <set>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/state/file_state.hpp"
#include "nas_switch/state/lock_clients.hpp"

namespace nas {

enum class LockStatus : std::uint8_t { granted, denied, blocked };

// Tells a blocked client, once, that it now has its lock, and returns whether the client accepts it.
// Errc::not_found means that the client has certainly not heard; after any other error it may have.
using GrantCallback = std::function<Async<bool>()>;

// One front end's requests for the byte-range locks and share reservations of one file. They are sent to the
// file's home one at a time, in the order of their arrival, and are durable there when they return.
//
// In the background it polls for blocked requests, and releases the locks of clients that are gone. While the
// home is unreachable it queues unlocks, and the undoing of locks whose answer was lost, and sends them when
// the home returns. Loop thread only.
class LockedFile : public std::enable_shared_from_this<LockedFile> {
 public:
  // What the files of one ByteLocks have in common.
  struct Shared {
    Clock& clock;
    FileState& state;
    LockClients& clients;
    StopFlag stop;
    TaskGroup tasks;
    std::size_t waiters = 0;
  };
  // Keeps later requests for the file waiting until it is dropped.
  using Guard = std::shared_ptr<void>;

  LockedFile(Shared& shared, const Handle& file) : shared_(shared), file_(file) {}

  // Waits for the earlier requests. While the home is known to be unreachable it fails at once with
  // Errc::unavailable, so that requests do not pile up.
  Async<Guard> enter();
  // For a caller that has found the home unreachable by a request of its own.
  void report_unreachable();

  // The caller of these three must hold the guard.
  Async<LockAnswer> test(ByteLock wanted);
  // With a callback, a lock that conflicts is queued and granted later. After an error the owner ends up with
  // no more than it held before.
  Async<LockStatus> lock(ByteLock wanted, GrantCallback on_grant);
  Async<LockOutcome> apply(LockOperation operation);

  // These two take the guard themselves, and only then call `describe`: the client may not have an id until a
  // request ahead of them has run.
  Async<> unlock(std::function<ByteLock()> describe);
  // Withdraws a blocked request. Returns LockStatus::denied if it is too late, since the client has the lock.
  Async<LockStatus> cancel(std::function<ByteLock()> describe);

  // Starts the background work if there is any, or ends its pause.
  void wake();

 private:
  // A blocked request.
  struct Waiter {
    ByteLock wanted;
    GrantCallback on_grant;
    std::optional<LockUndo> undo;  // Set once the lock is stored, while the client has not accepted it yet.
    bool dropped = false;
  };
  using WaiterPointer = std::shared_ptr<Waiter>;
  enum class IfUnreachable : std::uint8_t { give_up, wait };

  Task<Guard> join_queue(IfUnreachable if_unreachable);
  Async<LockOutcome> send(LockOperation operation);
  void record_use(const LockOutcome& outcome);
  Result<LockStatus> block(ByteLock wanted, GrantCallback on_grant);
  Task<> await_callbacks(LockOwner owner);
  void drop_waiters(const std::function<bool(const Waiter&)>& chosen);
  void queue_undo(LockUndo undo);
  bool has_work() const;
  Task<> work(std::shared_ptr<LockedFile> self);
  Task<> grant_to_waiters();
  Task<> offer(std::shared_ptr<LockedFile> self, WaiterPointer waiter);
  Task<bool> is_declined(WaiterPointer waiter);

  Shared& shared_;
  Handle file_;
  std::list<bool> queue_;  // An element for each request. The first holds the guard.
  Signal queue_moved_;
  bool unreachable_ = false;
  std::uint64_t failures_ = 0;  // How often the home has been found unreachable.
  std::vector<LockUndo> undos_;
  std::set<ClientId> clients_to_check_;  // They may have begun or ceased to use the file.
  std::vector<WaiterPointer> waiters_;
  std::list<LockOwner> being_called_;
  Signal call_ended_;
  bool working_ = false;
  bool woken_ = false;
  Signal wake_;
};

// Whether the error says that the file no longer exists, and so has no locks.
bool is_stale(const Error& error);

}  // namespace nas
