#include "nas_switch/base/task_group.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/this_coro.hpp>

namespace nas {
namespace {

// The state that the concurrent workers of for_each_index share.
struct IndexRun {
  std::size_t count;
  std::function<Async<>(std::size_t)> step;
  std::size_t next = 0;
  Result<> outcome;

  Task<> work() {
    while (outcome && next < count) {
      auto stepped = co_await step(next++);
      if (!stepped && outcome) outcome = std::move(stepped);
    }
  }
};

}  // namespace

void TaskGroup::spawn(Task<> task) {
  ++running_;
  boost::asio::co_spawn(executor_, std::move(task), [this](const std::exception_ptr& thrown) {
    --running_;
    finished_.notify_all();
    if (thrown) std::rethrow_exception(thrown);
  });
}

Task<> TaskGroup::join(std::size_t left) {
  while (running_ > left) co_await finished_.wait();
}

Async<> for_each_index(std::size_t count, std::size_t width, std::function<Async<>(std::size_t)> step) {
  IndexRun run{.count = count, .step = std::move(step)};
  TaskGroup others(co_await boost::asio::this_coro::executor);
  for (std::size_t started = 1; started < std::min(count, width); ++started) others.spawn(run.work());
  co_await run.work();
  co_await others.join();
  co_return run.outcome;
}

}  // namespace nas
