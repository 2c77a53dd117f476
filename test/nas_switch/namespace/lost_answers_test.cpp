// A change whose answer is lost while its directory moves gets its true answer.

#include <catch2/catch.hpp>

#include "nas_switch/limits/retries.hpp"
#include "test/memory/simulated_cluster.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

// /d is on backend a, at the first site. The client is at the last site.
struct LostAnswer {
  explicit LostAnswer(std::size_t sites) : cluster(loop, 1, sites), client(loop, cluster.at(sites - 1)) {
    loop.must(cluster.start());
    file = home.write("/d/file", "content");
    home.make_directory("/d/folder");
    directory = home.handle("/d");
  }
  ~LostAnswer() { cluster.at(0).on_step = {}; }

  Mover& mover() { return cluster.at(0).engine().mover(); }
  std::string backend() { return loop.must(cluster.at(0).engine().files().locate("/d")).backend; }
  void sleep(Duration length) { loop.run(loop.clock().sleep(length)); }

  // Makes the change `kind`, and returns its error if it has one.
  std::optional<Errc> change(const std::string& kind) {
    const auto error_of = [this](auto request) {
      const auto reply = client.attempt(std::move(request));
      return reply ? std::nullopt : std::optional(reply.error().code);
    };
    if (kind == "Remove") return error_of(op::Remove{directory, "file"});
    if (kind == "RemoveDirectory") return error_of(op::RemoveDirectory{directory, "folder"});
    if (kind == "Rename") return error_of(op::Rename{directory, "file", directory, "new"});
    if (kind == "Make") return error_of(op::Make{directory, "new"});
    if (kind == "Create") return error_of(op::Create{directory, "new", op::Create::How::guarded});
    return error_of(op::Link{file, directory, "new"});
  }

  // Calls `fault` once, when backend a has made the change and is about to answer.
  void after_change(const std::string& kind, std::function<Fault()> fault) {
    cluster.at(0).on_step = [kind, fault, has_struck = false](const Step& step) mutable {
      const bool strikes = step.request == kind && step.done && !std::exchange(has_struck, true);
      return strikes ? fault() : Fault::none;
    };
  }

  Loop loop{Loop::Time::simulated};
  SimulatedCluster cluster;
  Tree home{loop, cluster.at(0)};
  Tree client;
  Handle directory;
  Handle file;
};

const std::vector<std::string> changes_of_names{"Remove", "RemoveDirectory", "Rename",
                                                "Make",   "Create",          "Link"};

Errc error_of_second_run(const std::string& kind) {
  return kind.starts_with("Re") ? Errc::not_found : Errc::exists;
}

TEST_CASE("a source that keeps leaving changes unanswered cannot hold a move up for ever") {
  LostAnswer test(1);
  const auto leave_unanswered = [&](int number) {
    test.after_change("Make", [] { return Fault::time_out; });
    return !test.client.attempt(op::Make{test.directory, std::to_string(number)});
  };
  REQUIRE(leave_unanswered(0));
  test.loop.must(test.mover().start({"/d", "b"}));
  for (int minute = 1; minute <= 3; ++minute) {
    test.sleep(1min);
    REQUIRE(test.backend() == "a");
    REQUIRE(leave_unanswered(minute));
  }
  test.sleep(80s);
  CHECK(test.backend() == "b");
}

TEST_CASE("a move waits for the retry of a change that its source has not answered") {
  const auto kind = GENERATE(from_range(changes_of_names));
  const auto sites = GENERATE(1U, 3U);
  CAPTURE(kind, sites);
  LostAnswer test(sites);
  test.after_change(kind, [] { return Fault::time_out; });
  REQUIRE(test.change(kind) == Errc::unavailable);

  const auto id = test.loop.must(test.mover().start({"/d", "b"}));
  test.sleep(20s);
  CHECK(test.backend() == "a");
  CHECK_FALSE(test.change(kind));
  test.sleep(15s);
  CHECK(test.backend() == "b");
  CHECK(test.loop.must(test.mover().wait(id)).state == MoveState::done);
  CHECK(test.change(kind) == error_of_second_run(kind));
}

TEST_CASE("a refusal whose answer is lost is still a refusal after a move has begun") {
  LostAnswer test(1);
  test.home.make_directory("/d/new");
  test.after_change("Make", [] { return Fault::time_out; });
  REQUIRE(test.change("Make") == Errc::unavailable);
  test.loop.must(test.mover().start({"/d", "b"}));
  test.sleep(5s);
  CHECK(test.change("Make") == Errc::exists);
}

TEST_CASE("a move goes on when the client never retries, and does not make the change for it") {
  LostAnswer test(1);
  test.cluster.at(0).on_step = [](const Step& step) {
    return step.request == "Remove" ? Fault::time_out : Fault::none;
  };
  REQUIRE(test.change("Remove") == Errc::unavailable);
  test.cluster.at(0).on_step = {};
  test.loop.must(test.mover().start({"/d", "b"}));
  test.sleep(limits::in_doubt_lifetime + 5s);
  CHECK(test.backend() == "b");
  CHECK(test.home.read("/d/file") == "content");
}

TEST_CASE("an answer that the link has lost is found after the directory has moved to another site") {
  const auto kind = GENERATE(from_range(changes_of_names));
  const auto target = GENERATE(as<std::string>(), "b", "c");  // The client is at the site of c.
  CAPTURE(kind, target);
  LostAnswer test(3);
  test.after_change(kind, [&] {
    test.cluster.network.cut_off("site-c", 35s);
    return Fault::none;
  });
  REQUIRE(test.change(kind) == Errc::unavailable);

  test.sleep(6s);
  REQUIRE(test.loop.must(test.cluster.at(0).move({"/d", target})).state == MoveState::done);
  test.client.names("/d");  // Now the client's site knows the new home.
  CHECK_FALSE(test.change(kind));
  CHECK(test.change(kind) == error_of_second_run(kind));
}

}  // namespace
}  // namespace nas::test
