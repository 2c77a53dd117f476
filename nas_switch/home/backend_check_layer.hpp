#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/fs/file_system.hpp"

namespace nas {

// Lets requests reach a backend only while it is known to be the right one. An empty, swapped or unmounted
// backend answers as if its files had been deleted, so such an answer is passed on only after a new check.
// While the check fails, every request fails with Errc::unavailable and the check's message. Loop thread
// only.
class BackendCheckLayer final : public Layer<BackendCheckLayer> {
 public:
  // `check` must use `unguarded()`.
  BackendCheckLayer(Clock& clock, std::unique_ptr<FileSystem> files, std::function<Async<>()> check)
      : clock_(clock), files_(std::move(files)), check_(std::move(check)) {}

  FileSystem& unguarded() { return *files_; }

  // Waits for a check that begins after this call.
  Async<> check_now() { return await_check(begun_ + 1); }

  // Makes the next request wait for a check.
  void require_check() { is_confirmed_ = false; }

  // Makes requests in this directory wait for a recent check. It is for a backend whose root may keep its
  // handle when all in it is gone.
  void watch_root(const Handle& root) { watched_root_ = root; }

 private:
  friend Layer;

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);

  // A new backend is asked for its root before there is anything to compare that with.
  Answer<op::GetRoot> serve(Caller caller, op::GetRoot request) {
    return files_->call(std::move(caller), request);
  }

  Async<> await_check(std::uint64_t number);

  Clock& clock_;
  std::unique_ptr<FileSystem> files_;
  std::function<Async<>()> check_;
  Handle watched_root_;
  bool is_confirmed_ = false;
  Result<> outcome_;
  Instant checked_at_;
  std::uint64_t begun_ = 0;  // Checks run one at a time, and those who wait share one.
  std::uint64_t ended_ = 0;
  Signal check_ended_;
};

extern template class Layer<BackendCheckLayer>;

}  // namespace nas
