#pragma once

#include <map>

#include "nas_switch/state/locked_file.hpp"

namespace nas {

// One front end's access to the byte-range locks and share reservations of files at any site. Conflicts are
// found at each file's home, so they are also found between front ends. Loop thread only.
class ByteLocks {
 public:
  ByteLocks(const Executor& executor, Clock& clock, FileState& state, LockClients& clients)
      : shared_{clock, state, clients, StopFlag(clock), TaskGroup(executor)} {}

  // All who ask for one file get the same object, which lasts while it is held or has background work.
  std::shared_ptr<LockedFile> open(const Handle& file);

  // All that is held on a file, by anybody. A file that no longer exists has no locks.
  Async<LockTable> list(Handle file);

  // Refuses new requests, and waits for those that are running and for the background work.
  Task<> stop();

 private:
  std::map<Handle, std::weak_ptr<LockedFile>> open_;
  Signal closed_;
  LockedFile::Shared shared_;
};

}  // namespace nas
