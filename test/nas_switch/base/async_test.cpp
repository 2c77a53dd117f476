#include <thread>

#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <catch2/catch.hpp>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/base/yielder.hpp"
#include "test/support/loop.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

Async<> sleep_then_fail_at(Clock& clock, std::size_t index, std::size_t failing) {
  co_await clock.sleep(1s);
  if (index == failing) co_return fail(Errc::no_space);
  co_return Result<>();
}

Async<> work_through_list(int* steps) {
  Yielder yielder;
  for (int left = 1000; left > 0; --left, ++*steps) {
    if (yielder.is_due()) co_await Yielder::yield();
  }
  co_return Result<>();
}

Task<int> most_steps_in_one_iteration(const int* steps, int total) {
  int most = 0;
  for (int before = *steps; before < total; before = *steps) {
    co_await boost::asio::post(boost::asio::use_awaitable);
    most = std::max(most, *steps - before);
  }
  co_return most;
}

Task<> work_through_lists(std::size_t lists, int* steps) {
  (void)co_await for_each_index(lists, lists, [steps](std::size_t) { return work_through_list(steps); });
}

TEST_CASE("many coroutines that yield in long lists hold up the loop no longer than one") {
  Loop loop(Loop::Time::simulated);
  int steps = 0;
  TaskGroup workers(loop.executor());
  workers.spawn(work_through_lists(32, &steps));
  loop.run(Yielder::yield());  // By now every coroutine has made its first few steps.
  CHECK(steps < 32 * 2 * 64);
  CHECK(loop.run(most_steps_in_one_iteration(&steps, 32'000)) == 64);
  loop.run(workers.join());
}

TEST_CASE("a wait ends at the notification or at the timeout, whichever is first") {
  Loop loop(Loop::Time::simulated);
  Signal signal;
  const auto alarm = loop.clock().call_after(3s, [&] { signal.notify_all(); });
  CHECK_FALSE(loop.run(signal.wait_for(loop.clock(), 2s)));
  CHECK(loop.run(signal.wait_for(loop.clock(), 2s)));
  CHECK(loop.clock().instant() == Instant(3s));
}

TEST_CASE("for_each_index keeps to its width and stops at a failure") {
  Loop loop(Loop::Time::simulated);
  loop.must(for_each_index(10, 4, [&](std::size_t i) { return sleep_then_fail_at(loop.clock(), i, 99); }));
  CHECK(loop.clock().instant() == Instant(3s));
  const auto stopped =
      loop.run(for_each_index(10, 4, [&](std::size_t i) { return sleep_then_fail_at(loop.clock(), i, 0); }));
  CHECK(failed_with(stopped, Errc::no_space));
  CHECK(loop.clock().instant() == Instant(4s));
}

TEST_CASE("workers run jobs on another thread and report exceptions") {
  Loop loop;
  const auto workers = make_thread_pool(1);
  CHECK(loop.must(workers->run([] { return Result<std::thread::id>(std::this_thread::get_id()); })) !=
        std::this_thread::get_id());
  const auto thrown = loop.run(workers->run([]() -> Result<> { throw std::runtime_error("disk on fire"); }));
  CHECK(thrown.error().message() == "disk on fire");
}

}  // namespace
}  // namespace nas::test
