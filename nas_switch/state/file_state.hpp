#pragma once

#include "nas_switch/base/task.hpp"
#include "nas_switch/fs/handle.hpp"
#include "nas_switch/state/state_change.hpp"

namespace nas {

// What the switch keeps about files besides their contents: byte-range locks, share reservations, write locks
// and properties. A file's state lies at its home, and follows it through moves and renames. Every change is
// judged there, so it binds the clients of all sites and protocols. Loop thread only.
//
// Front ends use it through ByteLocks, WriteLocks and FileProperties.
class FileState {
 public:
  virtual ~FileState() = default;

  // The records of each file, in the order of `files`. Files at one site are read together.
  virtual Async<std::vector<StateRecords>> read(StateKind kind, std::vector<Handle> files) = 0;

  // Atomic, and durable when it returns. After Errc::unavailable the change may or may not have been made.
  // It may even be made later, but not after a later change to the file through this object has been.
  virtual Async<LockOutcome> change(Handle file, StateChange change) = 0;

  Async<StateRecords> read_one(StateKind kind, Handle file);
  // Like `change`, for the changes that have no outcome.
  Async<> update(Handle file, StateChange change);
};

}  // namespace nas
