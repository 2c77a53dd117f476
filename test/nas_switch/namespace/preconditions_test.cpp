#include <catch2/catch.hpp>

#include "test/memory/simulated_cluster.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

Precondition version_of(const Entry& entry) {
  return {entry.attributes.file_id, entry.attributes.size, entry.attributes.mtime};
}

template <class Request>
Task<> send_after(Clock* clock, Duration delay, FileSystem* site, Request request,
                  Result<typename Request::Reply>* reply) {
  co_await clock->sleep(delay);
  *reply = co_await site->call(Caller::root(), std::move(request));
}

// "/" is at the first site, and /b at the second.
struct TwoSites {
  TwoSites() {
    for (auto& site : cluster) site.settings.mappings.insert({"/b", "b"});
    cluster.network.round_trip = 1ms;
    loop.must(cluster.start());
  }

  // Sends one request to each site. As `round` goes from 0 to `rounds`, the second goes from well before the
  // first to well after it.
  template <class First, class Second>
  auto race(int round, std::size_t first_site, First first, Second second) {
    const Duration delay = 100us * (round - 20) * std::abs(round - 20);
    std::pair<Result<typename First::Reply>, Result<typename Second::Reply>> replies;
    TaskGroup both(loop.executor());
    both.spawn(send_after(&loop.clock(), 1s, &cluster.at(first_site), std::move(first), &replies.first));
    both.spawn(send_after(&loop.clock(), 1s + delay, &cluster.at(1 - first_site), std::move(second),
                          &replies.second));
    loop.run(both.join());
    return replies;
  }

  static constexpr int rounds = 60;
  Loop loop{Loop::Time::simulated};
  SimulatedCluster cluster{loop, 1, 2};
  Tree tree{loop, cluster.at(0)};
};

TEST_CASE_METHOD(TwoSites, "a rename to a name that must be free never replaces a file made meanwhile") {
  const std::string folder = GENERATE("", "/b");
  const std::size_t site = GENERATE(0, 1);
  std::set<bool> outcomes;
  for (int round = 0; round < rounds; ++round) {
    const auto name = std::to_string(round);
    tree.write("/from", "renamed");
    auto rename = tree.renaming("/from", folder + "/" + name);
    rename.only_if_to = Precondition();
    const auto [renamed, created] = race(round, site, rename, op::Create{rename.to_directory, name});
    REQUIRE(
        (renamed ? failed_with(created, Errc::exists) : created && failed_with(renamed, Errc::guard_failed)));
    REQUIRE(tree.has("/from") == !renamed);
    outcomes.insert(renamed.has_value());
  }
  CHECK(outcomes.size() == 2);
}

TEST_CASE_METHOD(TwoSites, "a file that is written is not removed or replaced as unchanged") {
  const std::string folder = GENERATE("", "/b");
  const std::size_t site = GENERATE(0, 1);
  const bool removes = GENERATE(false, true);
  std::set<bool> outcomes;
  for (int round = 0; round < rounds; ++round) {
    const auto path = folder + "/file";
    tree.write("/from", "replacement");
    const op::Write write{tree.write(path, "old"), 0_B, Slice(std::string("new"))};
    auto rename = tree.renaming("/from", path);
    rename.only_if_to = version_of(tree.entry(path));
    const auto judge = [&](const auto& replies) {
      const auto& [changed, written] = replies;
      REQUIRE((changed ? failed_with(written, Errc::stale)
                       : written && failed_with(changed, Errc::guard_failed)));
      if (written) REQUIRE(tree.read(path) == "new");
      if (tree.has(path)) tree.call(op::Remove{rename.to_directory, "file"});
      outcomes.insert(changed.has_value());
    };
    if (removes) {
      judge(race(round, site, op::Remove{rename.to_directory, "file", rename.only_if_to}, write));
    } else {
      judge(race(round, site, rename, write));
    }
  }
  CHECK(outcomes.size() == 2);
}

TEST_CASE_METHOD(TwoSites, "a precondition sees a file as clients do, after a move and at a junction") {
  tree.write("/d/file", "content");
  const auto file = version_of(tree.entry("/d/file"));
  REQUIRE(loop.must(cluster.at(0).move({"/d", "b"})).state == MoveState::done);

  auto rename = tree.renaming("/d", "/e");
  rename.only_if = version_of(tree.entry("/d"));
  tree.write("/d/more", "");
  CHECK(failed_with(tree.attempt(rename), Errc::guard_failed));
  rename.only_if = version_of(tree.entry("/d"));
  CHECK(tree.attempt(rename));

  CHECK(failed_with(tree.attempt(op::Remove{tree.handle("/e"), "more", file}), Errc::guard_failed));
  CHECK(tree.attempt(op::Remove{tree.handle("/e"), "file", file}));
}

TEST_CASE_METHOD(TwoSites, "a conditional rename that is repeated does not fail for its own success") {
  const Caller client{.uid = Uid::root, .origin = std::make_shared<Origin>(Origin{"client", "site-a"})};
  tree.write("/from", "content");
  auto rename = tree.renaming("/from", "/to");
  rename.only_if = version_of(tree.entry("/from"));
  rename.only_if_to = Precondition();
  cluster.at(0).on_step = [](const Step& step) {
    return step.request == "Rename" && step.done ? Fault::time_out : Fault::none;
  };
  REQUIRE(failed_with(tree.attempt(rename, client), Errc::unavailable));
  cluster.at(0).on_step = {};
  CHECK(tree.attempt(rename, client));
  CHECK(failed_with(tree.attempt(rename, client), Errc::guard_failed));
}

}  // namespace
}  // namespace nas::test
