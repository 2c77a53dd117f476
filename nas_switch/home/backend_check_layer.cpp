#include "nas_switch/home/backend_check_layer.hpp"

#include "nas_switch/limits/namespace.hpp"

namespace nas {

template <class Request>
Answer<Request> BackendCheckLayer::serve(Caller caller, Request request) {
  bool needs_check = !is_confirmed_;
  // Only the root needs this: on the wrong disk, any other directory has a stale handle.
  if constexpr (requires { request.directory; })
    needs_check |=
        request.directory == watched_root_ && clock_.instant() - checked_at_ > limits::root_check_lifetime;
  if (needs_check) CO_ENSURE(co_await await_check(ended_ + 1));

  auto reply = co_await files_->call(std::move(caller), std::move(request));
  if (failed_with(reply, Errc::unavailable)) require_check();
  if (failed_with(reply, Errc::stale) || failed_with(reply, Errc::bad_handle))
    CO_ENSURE(co_await check_now());
  co_return reply;
}

Async<> BackendCheckLayer::await_check(std::uint64_t number) {
  while (ended_ < number) {
    if (begun_ > ended_) {
      co_await check_ended_.wait();
      continue;
    }
    ++begun_;
    const auto checked = co_await check_();
    outcome_ = checked ? Result<>() : fail(Errc::unavailable, checked.error().detail);
    is_confirmed_ = checked.has_value();
    checked_at_ = clock_.instant();
    ++ended_;
    check_ended_.notify_all();
  }
  co_return outcome_;
}

template class Layer<BackendCheckLayer>;

}  // namespace nas
