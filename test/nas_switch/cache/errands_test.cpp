#include <catch2/catch.hpp>

#include "test/memory/simulated_cluster.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

// The files are at site-a, but for /b. The client is at site-c.
struct FarClient {
  FarClient() {
    for (auto& site : cluster) site.settings.mappings["/b"] = "b";
    loop.must(cluster.start());
  }

  // The next rename is made, and its answer lost.
  void lose_answer_to(const op::Rename& rename) {
    cluster.at(0).on_step = [&](const Step& step) {
      if (step.request == "Rename" && step.done) cluster.network.cut_off("site-c", 35s);
      return Fault::none;
    };
    REQUIRE(failed_with(far.attempt(rename, client), Errc::unavailable));
    cluster.at(0).on_step = {};
  }

  Loop loop{Loop::Time::simulated};
  SimulatedCluster cluster{loop, 1, 3};
  Tree home{loop, cluster.at(0)};
  Tree far{loop, cluster.at(2)};
  Caller client{.uid = Uid::root, .origin = std::make_shared<Origin>(Origin{"client", "site-c"})};
};

TEST_CASE_METHOD(FarClient, "a rename whose answer was lost gets that answer when it is repeated") {
  home.write("/draft", "first");
  const auto rename = far.renaming("/draft", "/final");
  lose_answer_to(rename);
  CHECK(far.attempt(rename, client));
  CHECK(failed_with(far.attempt(rename, client), Errc::not_found));
}

TEST_CASE_METHOD(FarClient, "a client that saves afresh does not get the answer to its earlier rename") {
  home.write("/draft", "first");
  const auto rename = far.renaming("/draft", "/final");
  lose_answer_to(rename);
  const auto draft = far.attempt(op::Create{rename.directory, "draft"}, client).value().entry.handle;
  far.call(op::Write{draft, 0_B, Slice("second")});
  CHECK(far.attempt(rename, client));
  CHECK(home.read("/final") == "second");
}

TEST_CASE_METHOD(FarClient,
                 "a rename across a junction finds out that another site has removed what it would replace") {
  home.write("/draft", "new");
  home.write("/b/final", "old");
  const auto rename = home.renaming("/draft", "/b/final");
  auto& disk = cluster.backend("b");
  bool was_found = false;
  cluster.at(1).on_step = [&](const Step& step) {
    was_found |= step.request == "Lookup" && step.done;
    if (was_found && step.request == "GetAttributes")
      (void)disk.run(op::Remove{*disk.run(op::GetRoot{}), "final"});
    if (step.request == "Create") was_found = false;
    return Fault::none;
  };
  CHECK(home.attempt(rename, client));
}

}  // namespace
}  // namespace nas::test
