#pragma once

#include <map>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/fs/routed_file_system.hpp"
#include "nas_switch/state/file_state.hpp"

namespace nas {

// Takes, refreshes and releases write locks on files at any site. A lock has a record on each file that it
// covers, and on a directory it guards the names. The change to each file is atomic and durable; a call that
// fails may have changed some of its files, and can be repeated. Loop thread only.
class WriteLocks {
 public:
  using Locks = std::vector<WriteLock>;

  WriteLocks(RoutedFileSystem& files, Clock& clock) : files_(files), clock_(clock) {}

  // The locks that cover a file and have not expired.
  Async<Locks> covering(Handle file);
  Async<std::vector<Locks>> covering_each(std::vector<Handle> files);

  // Fails with Errc::locked if anything below the directory has locks, of which the caller holds none.
  Async<> check_below(Caller caller, Handle directory);

  // `ancestors` are the directories from the top of the namespace down to the parent of the lock's root.
  // Fails with Errc::locked if another lock conflicts. After Errc::unavailable, and after no other error, the
  // caller must release the lock.
  Async<> acquire(WriteLock lock, std::vector<Handle> ancestors);

  // Extends the stored lock to `lock.expires`. Fails with Errc::not_found if it has ended.
  Async<> refresh(WriteLock lock, std::vector<Handle> ancestors);
  Async<> release(WriteLock lock);

  // These two change which files granted locks cover, and do not look for conflicts.
  Async<> cover(Locks locks, std::vector<Handle> files);
  Async<> uncover(Locks locks, std::vector<Handle> files);

  // Records on the ancestors that there is a lock below them until `expires`.
  Async<> mark(std::vector<Handle> ancestors, Timestamp expires);

 private:
  struct Usage {
    std::size_t files;
    Timestamp expires;
  };

  Async<> change_member(Handle file, StateChange change);
  Async<> change_each(std::vector<Handle> files, StateChange change);
  Async<> change_members(WriteLock lock, std::vector<Handle> members, StateChange change);
  Async<std::vector<Handle>> members_of(WriteLock lock, std::size_t most = SIZE_MAX);
  Result<> reserve(const WriteLock& lock, std::size_t files);

  RoutedFileSystem& files_;
  Clock& clock_;
  std::map<std::string, Usage>
      usage_;  // By token, for the locks that this switch has granted since its start.
};

// A file and, if it is a directory, all below it that the switch may list. Fails if there are more than
// `most`.
Async<std::vector<Handle>> files_of_tree(FileSystem& files, Entry top, std::size_t most);

}  // namespace nas
