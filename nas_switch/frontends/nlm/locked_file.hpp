#pragma once

#include <list>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/frontends/nlm/call_backs.hpp"
#include "nas_switch/frontends/nlm/client_book.hpp"
#include "nas_switch/fs/notes.hpp"

namespace nas::nlm {

// Takes an owner back to what it had in a range, or with no `ceiling` unlocks that.
struct Undo {
  Owner owner;
  Range range;
  std::vector<ByteLock> ceiling;
  bool operator==(const Undo&) const = default;
};

// This switch's work on the locks of one file. Requests take turns in the order of their arrival. In the
// background it grants to those who wait, and makes the changes that it owes to a home that was away.
class LockedFile : public std::enable_shared_from_this<LockedFile> {
 public:
  struct Shared {
    Clock& clock;
    Notes& notes;
    ClientBook& book;
    CallBacks& call_backs;
    StopFlag stop;
    TaskGroup tasks;
    std::size_t waiters = 0;
  };
  using Turn = std::shared_ptr<void>;
  using Change = std::function<Result<>(LockTable&)>;

  LockedFile(Shared& shared, const Handle& file) : shared_(shared), file_(file) {}

  // Fails at once while the home is known to be away, so that requests do not pile up.
  Async<Turn> take_turn();
  void report_problem();

  // These need the turn.
  Async<> change(Change change);
  Async<Status> lock(Request request, ByteLock wanted);

  // These take it, and only then ask for the lock: a request ahead of them may be the client's first.
  Async<> unlock(std::function<ByteLock()> lock);
  Async<Status> cancel(std::function<ByteLock()> lock);

  // Starts the background work if there is any, or has it look at once.
  void attend();

 private:
  struct Waiter {
    Request request;
    ByteLock wanted;
    std::optional<Undo> undo;  // Once the lock is stored for it, and until the client has taken it.
    bool dropped = false;
  };
  using WaiterPointer = std::shared_ptr<Waiter>;

  Task<Turn> join_line(bool patient);
  Async<> store(Change change);
  Result<Status> block(Request request, ByteLock wanted);
  Task<> outwait_grants(Owner owner);
  void drop_waiters(const std::function<bool(const Waiter&)>& chosen);
  void owe(Undo undo);
  bool has_work() const;
  Task<> work(std::shared_ptr<LockedFile> self);
  Task<> grant_to_waiters();
  Task<> offer(std::shared_ptr<LockedFile> self, WaiterPointer waiter);
  Task<bool> is_declined(WaiterPointer waiter);

  Shared& shared_;
  Handle file_;
  std::list<bool> line_;
  Signal line_moved_;
  bool failing_ = false;
  std::uint64_t problems_ = 0;
  std::vector<Undo> owed_;
  std::vector<WaiterPointer> waiters_;
  std::list<Owner> being_called_;
  Signal call_ended_;
  bool working_ = false;
  bool woken_ = false;
  Signal wake_;
};

// Whether the error says that the file is no more, and its locks with it.
bool is_stale(const Error& error);

}  // namespace nas::nlm
