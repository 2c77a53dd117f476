#include "nas_switch/base/signal.hpp"

#include <optional>

#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>

namespace nas {

namespace asio = boost::asio;

struct Signal::Waiter {
  using Handler = asio::async_result<asio::use_awaitable_t<>, void()>::handler_type;

  void wake() {
    asio::post(std::move(*handler));
    handler.reset();
  }

  std::optional<Handler> handler;
};

Task<> Signal::suspend(std::shared_ptr<Waiter> waiter) {
  return asio::async_initiate<const asio::use_awaitable_t<>&, void()>(
      [this, waiter = std::move(waiter)](Waiter::Handler handler) {
        waiter->handler.emplace(std::move(handler));
        waiters_.push_back(waiter);
      },
      asio::use_awaitable);
}

Task<> Signal::wait() { return suspend(std::make_shared<Waiter>()); }

Task<bool> Signal::wait_for(Clock& clock, Duration timeout) {
  const auto waiter = std::make_shared<Waiter>();
  bool in_time = true;
  const auto alarm = clock.call_after(timeout, [&] {
    if (!waiter->handler) return;
    in_time = false;
    std::erase(waiters_, waiter);
    waiter->wake();
  });
  co_await suspend(waiter);
  co_return in_time;
}

void Signal::notify_all() {
  for (const auto& waiter : waiters_) waiter->wake();
  waiters_.clear();
}

void Semaphore::Release::operator()(Semaphore* semaphore) const {
  ++semaphore->admitted_;
  semaphore->released_.notify_all();
}

Task<Semaphore::Permit> Semaphore::acquire() {
  for (const auto ticket = tickets_++; ticket >= admitted_;) co_await released_.wait();
  co_return Permit(this);
}

}  // namespace nas
