#pragma once

#include <functional>

#include "nas_switch/base/signal.hpp"
#include "nas_switch/fs/file_system.hpp"

namespace nas::pool {

template <class T>
bool lacks_room(const Result<T>& result) {
  return failed_with(result, Errc::no_space) || failed_with(result, Errc::over_quota);
}

// A file on a member whose only purpose is to hold space back. Even a removal must be recorded in inode
// files, so when one cannot grow, the reserve is shortened to make room. Until it has been refilled, the
// member counts as full. Loop thread only.
class Reserve {
 public:
  static constexpr const char* file_name = "reserve";

  explicit Reserve(FileSystem& member) : member_(member) {}

  // Says where the file belongs, and forgets what was known of it.
  void reset(const Handle& folder);

  // Restores it to its full size; if it has that, there is no I/O. Call this before taking new space on the
  // member.
  Async<> refill();

  // Calls `write`, and while that fails for lack of space, shortens the reserve by a step and calls it again.
  Async<> spend_on(std::function<Async<>()> write);

  // The free room that refilling will take.
  Bytes shortfall() const { return wanted_ - std::min(wanted_, size_); }

 private:
  Async<std::optional<Entry>> find();

  FileSystem& member_;
  Handle folder_;
  Bytes wanted_;
  Bytes size_;
  bool is_whole_ = false;
  Semaphore resizing_{1};
};

}  // namespace nas::pool
