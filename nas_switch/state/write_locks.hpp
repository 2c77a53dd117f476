#pragma once

#include <map>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/fs/routed_file_system.hpp"
#include "nas_switch/state/write_lock.hpp"

namespace nas {

// Write locks, as notes on each file that they cover. A lock on a directory guards its names. A change to
// several files that fails may have been made to some, and can be repeated. Loop thread only.
class WriteLocks {
 public:
  using Locks = std::vector<WriteLock>;

  WriteLocks(RoutedFileSystem& files, Clock& clock) : files_(files), clock_(clock) {}

  // Without those that have expired.
  Async<Locks> covering(Handle file);
  Async<std::vector<Locks>> covering_each(std::vector<Handle> files);

  // Errc::locked if a lock that the caller does not hold was taken on something below the directory.
  Async<> check_below(Caller caller, Handle directory);

  // `ancestors` are the directories from the top of the namespace down to the root's own. Errc::locked if
  // another lock is in the way. After Errc::unavailable, and no other error, it must be released.
  Async<> acquire(WriteLock lock, std::vector<Handle> ancestors);

  // Gives it the expiry of `lock`. Errc::not_found if it has ended.
  Async<> refresh(WriteLock lock, std::vector<Handle> ancestors);
  Async<> release(WriteLock lock);

  // These ask nobody's leave.
  Async<> cover(Locks locks, std::vector<Handle> files);
  Async<> uncover(Locks locks, std::vector<Handle> files);
  Async<> mark(std::vector<Handle> ancestors, Timestamp expires);

 private:
  using Edit = std::function<Result<>(Locks&)>;
  struct Load {
    std::size_t files;
    Timestamp expires;
  };

  Async<> edit(std::vector<Handle> files, Edit change);
  Async<std::vector<Handle>> members_of(WriteLock lock, std::size_t most = SIZE_MAX);
  Async<> spread(WriteLock lock, std::vector<Handle> members, Edit change);
  Result<> make_room(const WriteLock& lock, std::size_t files);

  RoutedFileSystem& files_;
  Clock& clock_;
  std::map<std::string, Load> loads_;  // By token, of the locks taken here since the start.
};

// A file and, if it is a directory, all below it that the switch may list. Fails if there are more than
// `most`.
Async<std::vector<Handle>> files_of_tree(FileSystem& files, Entry top, std::size_t most);

}  // namespace nas
