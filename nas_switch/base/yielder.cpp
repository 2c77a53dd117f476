#include "nas_switch/base/yielder.hpp"

#include <boost/asio/execution/context.hpp>
#include <boost/asio/execution_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/this_coro.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "nas_switch/base/signal.hpp"

namespace nas {
namespace {

namespace asio = boost::asio;

// The queue of coroutines that have yielded. As an Asio service, there is one for each loop.
struct YieldQueue final : asio::execution_context::service {
  using key_type = YieldQueue;
  static inline asio::execution_context::id id;

  explicit YieldQueue(asio::execution_context& context) : service(context) {}
  void shutdown() override {}

  Semaphore lock{1};
};

}  // namespace

Task<> Yielder::yield() {
  auto& loop = asio::query(co_await asio::this_coro::executor, asio::execution::context);
  const auto lock = co_await asio::use_service<YieldQueue>(loop).lock.acquire();
  co_await asio::post(asio::use_awaitable);
}

}  // namespace nas
