// Moves from servers that are busy, or that list a changing directory badly.

#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Cookies = MemoryFileSystem::Cookies;

TEST_CASE_METHOD(SwitchFixture, "a directory arrives whole though names are removed whenever it is listed") {
  const auto cookies = GENERATE(Cookies::positions, Cookies::void_after_change);
  const auto delay = GENERATE(range(0, 30)) * 200us;
  CAPTURE(cookies, delay.count());
  real.backend("a").traits.cookies = cookies;
  real.backend("a").traits.max_page = 1_KiB;
  start();
  constexpr int doomed = 60;
  std::set<std::string> survivors;
  for (int i = 0; i < doomed; ++i) tree.write(fmt::format("/busy/doomed{}", i), "");
  for (int i = 0; i < 30; ++i) tree.write("/busy/" + *survivors.insert(std::to_string(i)).first, "");
  tree.make_directory("/d");
  const auto busy = tree.handle("/busy");
  const auto into_tree = tree.renaming("/busy", "/d/busy");

  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until([&](const Step&) { return mover().report(id)->state == MoveState::verifying; });
  sleep(delay);
  tree.call(into_tree);
  for (int i = 0; i < doomed; ++i) tree.call(op::Remove{busy, fmt::format("doomed{}", i)});
  const auto report = loop.must(real.wait(id));
  CHECK(report.state == MoveState::done);
  CHECK(report.source == SourceState::retired);
  CHECK(tree.names("/d/busy") == survivors);
}

TEST_CASE_METHOD(SwitchFixture, "a move ends though a large directory never stops changing") {
  // With the second, no fence outlasts a listing.
  real.longest_step = GENERATE(as<Duration>(), 400us, 300ms);
  real.backend("a").traits.cookies = GENERATE(Cookies::positions, Cookies::void_after_change);
  real.backend("a").traits.max_page = 1_KiB;
  start();
  const auto directory = tree.make_directory("/d");
  constexpr int queue_length = 500;
  for (int i = 0; i < queue_length; ++i) tree.call(op::Create{directory, std::to_string(i)});
  const auto id = loop.must(mover().start({"/d", "b"}));
  for (int i = 0; i < 20'000 && !has_ended(mover().report(id)->state); ++i) {
    tree.call(op::Remove{directory, std::to_string(i)});
    tree.call(op::Create{directory, std::to_string(queue_length + i)});
  }
  CHECK(mover().report(id)->state == MoveState::done);
  CHECK(tree.names("/d").size() == queue_length);
}

TEST_CASE_METHOD(SwitchFixture, "a move gives up on a directory that direct changes keep from being listed") {
  auto& source = real.backend("a");
  source.traits.cookies = Cookies::void_after_change;
  source.traits.max_page = 1_KiB;
  start();
  for (int i = 0; i < 30; ++i) tree.write(fmt::format("/d/{}", i), "");
  real.on_step = [&, directory = a.handle("/d")](const Step& step) {
    if (step.request == "List") {
      source.run(op::Create{directory, "direct"}).value();
      source.run(op::Remove{directory, "direct"}).value();
    }
    return Fault::none;
  };
  const auto id = loop.must(mover().start({"/d", "b"}));
  sleep(1min);
  CHECK(mover().report(id)->state == MoveState::failed);
  CHECK_THAT(mover().report(id)->message, Catch::Contains("/d") && Catch::Contains("changed directly"));
}

TEST_CASE_METHOD(SwitchFixture, "a move ends though a server fails to answer in every pass over the tree") {
  const std::string backend = GENERATE("a", "b");
  start();
  for (int i = 0; i < 40; ++i) tree.write(fmt::format("/d/{}", i), "data");
  real.on_step = [&, reads = 0](const Step& step) mutable {
    const bool is_read = step.backend == backend && step.request == "Read" && step.done;
    return is_read && ++reads % 20 == 0 ? Fault::time_out : Fault::none;
  };
  const auto id = loop.must(mover().start({"/d", "b"}));
  sleep(10min);
  CHECK(mover().report(id)->state == MoveState::done);
  CHECK(tree.read("/d/39") == "data");
}

}  // namespace
}  // namespace nas::test
