#include "test/nfs_mocks/background_loop.hpp"

#include <future>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/post.hpp>

namespace nas::test {
namespace {

Task<> as_task(std::function<void()> job) { co_return job(); }

Task<> announce_and_wait(std::promise<void>* started, Signal* end) {
  started->set_value();
  co_await end->wait();
}

}  // namespace

BackgroundLoop::BackgroundLoop() {
  std::promise<void> started;
  auto running = started.get_future();
  thread_ = std::thread(
      [this, started = std::move(started)]() mutable { loop_.run(announce_and_wait(&started, &end_)); });
  running.wait();
}

BackgroundLoop::~BackgroundLoop() {
  boost::asio::post(executor(), [this] { end_.notify_all(); });
  thread_.join();
}

void BackgroundLoop::run(Task<> task) {
  const auto ended = std::make_shared<std::promise<void>>();
  auto outcome = ended->get_future();
  boost::asio::co_spawn(executor(), std::move(task), [ended](const std::exception_ptr& thrown) {
    thrown ? ended->set_exception(thrown) : ended->set_value();
  });
  outcome.get();
}

void BackgroundLoop::call(std::function<void()> job) { run(as_task(std::move(job))); }

}  // namespace nas::test
