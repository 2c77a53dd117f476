#pragma once

#include <functional>

#include "nas_switch/base/signal.hpp"
#include "nas_switch/fs/file_system.hpp"

namespace nas::pool {

template <class T>
bool lacks_room(const Result<T>& result) {
  return failed_with(result, Errc::no_space) || failed_with(result, Errc::over_quota);
}

// A file on a member that only takes up room. Even a removal has to be recorded on cards, so the file is
// shortened when a card cannot grow. Until it is whole again the member counts as full. Loop thread only.
class Reserve {
 public:
  static constexpr const char* file_name = "reserve";

  explicit Reserve(FileSystem& member) : member_(member) {}

  // Says where the file belongs, and forgets what was known of it.
  void reset(const Handle& folder);

  // Makes it whole, which costs nothing if it is. Whatever takes new room on the member calls this first.
  Async<> refill();

  // Gives up room step by step, for as long as `write` is refused and there is any left.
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
