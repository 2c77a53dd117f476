#include <catch2/catch.hpp>

#include "nas_switch/limits/cluster.hpp"
#include "test/memory/simulated_cluster.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

Task<> remove_at(FileSystem* site, op::Remove request) {
  const auto removed = co_await site->call(Caller::root(), std::move(request));
  CHECK(removed);
}

// The files are at site-a, but for /b and /c. The client is at site-c.
struct RemoteClient {
  RemoteClient() {
    for (auto& site : cluster) site.settings.mappings.insert({{"/b", "b"}, {"/c", "c"}});
    loop.must(cluster.start());
  }

  // The next rename is made, and its answer lost.
  void lose_answer_to(const op::Rename& rename) {
    cluster.at(0).on_step = [&](const Step& step) {
      if (step.request == "Rename" && step.done) cluster.network.cut_off("site-c", 35s);
      return Fault::none;
    };
    REQUIRE(failed_with(remote.attempt(rename, client), Errc::unavailable));
    cluster.at(0).on_step = {};
  }

  Loop loop{Loop::Time::simulated};
  SimulatedCluster cluster{loop, 1, 3};
  Tree home{loop, cluster.at(0)};
  Tree remote{loop, cluster.at(2)};
  Caller client{.uid = Uid::root, .origin = std::make_shared<Origin>(Origin{"client", "site-c"})};
};

TEST_CASE_METHOD(RemoteClient, "a rename whose answer was lost gets that answer when it is repeated") {
  home.write("/draft", "first");
  const auto rename = remote.renaming("/draft", "/final");
  lose_answer_to(rename);
  CHECK(remote.attempt(rename, client));
  CHECK(failed_with(remote.attempt(rename, client), Errc::not_found));
}

TEST_CASE_METHOD(RemoteClient, "a home that restarts during a slow change does not make it again") {
  const op::Create create{remote.handle("/"), "new"};
  int made = 0;
  cluster.at(0).on_step = [&](const Step& step) {
    return step.request == "Create" && step.done && ++made == 1 ? Fault::time_out : Fault::none;
  };
  const auto asked_again = loop.clock().instant() + limits::peer_poll_interval + cluster.network.round_trip;
  cluster.network.on_message = [&](const Message& message) {
    if (message.site == "site-c" && loop.clock().instant() > asked_again && cluster.at(0).crashes() == 0)
      cluster.at(0).crash();
    return Verdict::deliver;
  };
  CHECK(failed_with(remote.attempt(create, client), Errc::unavailable));
  cluster.network.on_message = {};
  cluster.at(0).on_step = {};
  CHECK(cluster.at(0).crashes() == 1);
  CHECK(made == 1);
}

TEST_CASE_METHOD(RemoteClient, "a change that its home could not begin gets a new try") {
  const op::Create create{remote.handle("/"), "new"};
  remote.make_directory("/c/d");
  cluster.network.catalog_lag = 1h;
  loop.must(cluster.at(2).engine().mover().start({"/c/d", "b"}));
  // The home is cut off as it asks for the catalog that the change depends on.
  cluster.network.on_message = [&](const Message& message) {
    if (message.site == "site-a") cluster.network.cut_off("site-a", 45s);
    return Verdict::deliver;
  };
  REQUIRE(failed_with(remote.attempt(create, client), Errc::unavailable));
  cluster.network.on_message = {};
  CHECK(remote.attempt(create, client));
}

TEST_CASE_METHOD(RemoteClient, "a site that is cut off does not deny a move that it may not have heard of") {
  auto& mover = cluster.at(2).engine().mover();
  CHECK(failed_with(loop.run(mover.wait(MoveId(9))), Errc::not_found));
  cluster.network.cut_off("site-c", 1min);
  CHECK(failed_with(loop.run(mover.wait(MoveId(9))), Errc::unavailable));
}

TEST_CASE_METHOD(RemoteClient, "a client that saves afresh does not get the answer to its earlier rename") {
  home.write("/draft", "first");
  const auto rename = remote.renaming("/draft", "/final");
  lose_answer_to(rename);
  const auto draft = remote.attempt(op::Create{rename.directory, "draft"}, client).value().entry.handle;
  remote.call(op::Write{draft, 0_B, Slice("second")});
  CHECK(remote.attempt(rename, client));
  CHECK(home.read("/final") == "second");
}

TEST_CASE_METHOD(RemoteClient,
                 "a repeated rename whose server gave no answer goes to the driver, which can tell") {
  home.write("/draft", "first");
  const auto rename = home.renaming("/draft", "/final");
  int sent = 0;
  cluster.at(0).on_step = [&](const Step& step) {
    return step.request == "Rename" && step.done && ++sent == 1 ? Fault::time_out : Fault::none;
  };
  CHECK(failed_with(home.attempt(rename, client), Errc::unavailable));
  for (int repeat = 0; repeat < 2; ++repeat) (void)home.attempt(rename, client);
  cluster.at(0).on_step = {};
  CHECK(sent == 2);
}

TEST_CASE_METHOD(RemoteClient,
                 "a refused rename across a junction frees the other site's files before clearing up") {
  home.make_directory("/draft");
  home.write("/b/full/f", "x");
  const auto full = home.handle("/b/full");
  cluster.at(1).on_step = [](const Step& step) {
    return step.request == "RemoveDirectory" ? Fault::time_out : Fault::none;
  };
  CHECK(failed_with(home.attempt(home.renaming("/draft", "/b/full"), client), Errc::not_empty));
  const auto start = loop.clock().instant();
  CHECK(remote.attempt(op::Create{full, "g"}, client));
  CHECK(loop.clock().instant() - start < 1s);
}

TEST_CASE_METHOD(RemoteClient,
                 "a rename across a junction finds out that another site has removed what it would replace") {
  home.write("/draft", "new");
  home.write("/b/final", "old");
  const auto rename = home.renaming("/draft", "/b/final");
  cluster.network.round_trip = 50ms;
  TaskGroup removal(loop.executor());
  bool has_begun = false;
  cluster.at(1).on_step = [&](const Step& step) {
    if (step.request == "Lookup" && step.done && !std::exchange(has_begun, true))
      removal.spawn(remove_at(&cluster.at(1), {rename.to_directory, "final"}));
    return Fault::none;
  };
  CHECK(home.attempt(rename, client));
  loop.run(removal.join());
  cluster.at(1).on_step = {};
  CHECK(has_begun);
  CHECK(remote.read("/b/final") == "new");
}

}  // namespace
}  // namespace nas::test
