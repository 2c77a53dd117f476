#include "nas_switch/base/keyed_mutex.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/base/task_group.hpp"
#include "test/support/loop.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

Task<> hold_key_for_a_second(Clock* clock, KeyedMutex<std::string>* mutex, std::string key) {
  const auto guard = co_await mutex->lock(std::move(key));
  co_await clock->sleep(1s);
}

TEST_CASE("a KeyedMutex lets the holders of one key in one at a time, and those of other keys at once") {
  const auto [keys, expected] = GENERATE(table<std::string, int>({{"abc", 1}, {"aaa", 3}, {"abab", 2}}));
  Loop loop(Loop::Time::simulated);
  KeyedMutex<std::string> mutex;
  TaskGroup holders(loop.executor());
  const auto start = loop.clock().instant();
  for (const char key : keys)
    holders.spawn(hold_key_for_a_second(&loop.clock(), &mutex, std::string(1, key)));
  loop.run(holders.join());
  CHECK(loop.clock().instant() - start == expected * 1s);
}

}  // namespace
}  // namespace nas::test
