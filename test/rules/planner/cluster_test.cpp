#include <catch2/catch.hpp>

#include "nas_switch/base/text.hpp"
#include "test/rules/planner/cluster_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using Paths = std::set<std::string>;

const std::string classic_rule = "{name: follow, paths: /**, policy: classic, period: 1m}";

Paths written_at(ClusterFixture& cluster, const std::string& site) {
  Paths paths;
  for (const auto& record : cluster.loop.must(cluster.at("tokyo").sites.ask(site, AskRecords{})).records) {
    if (record.operation == accesslog::Operation::write) paths.insert(record.path);
  }
  return paths;
}

struct Echo {
  static constexpr std::string_view procedure = "echo";
  static constexpr auto traits = control_procedure;
  using Reply = std::string;
  std::string text;
  Duration delay{};
};

Async<std::string> echo(Clock* clock, Echo asked) {
  co_await clock->sleep(asked.delay);
  if (asked.text == "fail") co_return fail(Errc::no_space, "the disk is full");
  co_return asked.text;
}

Task<> cut_later(ClusterFixture* cluster) {
  co_await cluster->loop.clock().sleep(1s);
  cluster->cut("osaka");
}

}  // namespace

TEST_CASE_METHOD(ClusterFixture, "sites answer at any length and pace, and a lost link is told at once") {
  at("osaka").sites.answer<Echo>(std::bind_front(echo, &loop.clock()));
  serve();
  const auto ask = [&](Echo echo, const std::string& site = "osaka") {
    const auto answer = loop.run(at("tokyo").sites.ask(site, std::move(echo)));
    return answer ? *answer : answer.error().message();
  };
  for (const auto size : {0_B, 64_KiB - 4_B, 64_KiB, 1_MiB - 12_B, 1_MiB, 9_MiB + 1_B}) {
    std::string text(size.count(), '\0');
    for (std::size_t index = 0; index < text.size(); index += 251) text[index] = static_cast<char>(index);
    CHECK((ask({text}) == text));
  }
  CHECK(ask({"slow", 10min}) == "slow");
  CHECK(ask({"fail"}) == "site osaka: the disk is full");
  CHECK_THAT(ask({}, "kyoto"), Contains("site kyoto") && Contains("another release"));
  CHECK(ask({}, "nara") == "there is no switch at site nara");

  TaskGroup cutting(loop.executor());
  cutting.spawn(cut_later(this));
  const auto start = loop.clock().instant();
  CHECK_THAT(ask({"lost", 1min}), Contains("site osaka: it cannot be reached"));
  CHECK(loop.clock().instant() - start < 10s);
  loop.run(cutting.join());
}

TEST_CASE("a message keeps its bytes, and one that is cut short or too long is refused") {
  const accesslog::RenameFeed rename_feed{Timestamp(1ns),
                                          {{accesslog::NodeId(-2), accesslog::NodeId(3), "\xff", true}}};
  const auto bytes = peer::encode(rename_feed);
  CHECK(to_hex(bytes) ==
        "000000010000000000000001"
        "00000001"
        "fffffffffffffffe000000000000000300000001ff0000000000000100000000"
        "000000000000000000000000");
  CHECK(peer::encode(*peer::decode<accesslog::RenameFeed>(Slice(bytes))) == bytes);
  for (std::size_t length = 0; length < bytes.size(); ++length)
    CHECK_FALSE(peer::decode<accesslog::RenameFeed>(Slice(bytes.substr(0, length))));
  CHECK_FALSE(peer::decode<accesslog::RenameFeed>(Slice(bytes + "more")));
  CHECK_FALSE(peer::decode<std::vector<std::string>>(Slice(std::string(8, '\xff'))));
}

TEST_CASE_METHOD(ClusterFixture, "every log follows renames that were made through other sites") {
  serve();
  write("osaka", "/d/one");
  write("osaka", "/d/two");
  rename("tokyo", "/d", "/e");
  write("kyoto", "/d/other");
  at("kyoto").tree.make_directory("/new/deep");
  rename("kyoto", "/e/two", "/new/deep/second");
  CHECK(written_at(*this, "osaka") == Paths{"/e/one", "/new/deep/second"});
  CHECK(written_at(*this, "kyoto") == Paths{"/d/other"});

  // The later rename reaches osaka before the earlier one.
  cut("kyoto");
  rename("kyoto", "/e", "/f");
  rename("tokyo", "/f", "/g");
  CHECK(written_at(*this, "osaka").contains("/g/one"));
  heal("kyoto");
  CHECK(written_at(*this, "osaka").contains("/g/one"));
}

TEST_CASE_METHOD(ClusterFixture,
                 "the planner adds up the sites' scores, in periods counted from the first record anywhere") {
  start_planners("auto", classic_rule);
  write("kyoto", "/d/file", 4);
  sleep(40s);
  write("osaka", "/d/file");
  write("tokyo", "/d/file", 2);
  sleep(10s);
  for (const auto* site : {"tokyo", "osaka", "kyoto"}) {
    CHECK(at(site).log->began() == at("kyoto").log->began());
    CHECK(loop.must(at(site).planner->plan()).plan.moves.at(0).scores ==
          std::map<std::string, double>{{"kyoto", 40}, {"osaka", 100}, {"tokyo", 20}});
  }
  CHECK(backend("/d") == "a");
  sleep(15s);
  CHECK(backend("/d") == "b");
  CHECK(mover().reports().size() == 1);

  write("kyoto", "/d/file", 20);
  CHECK(loop.must(at("tokyo").planner->plan()).plan.moves.at(0).scores.at("kyoto") == 200 + 0.5 * 40);
}

TEST_CASE_METHOD(ClusterFixture, "a directory renamed through one site keeps the scores of the others") {
  start_planners("propose", classic_rule);
  write("osaka", "/d/file");
  rename("kyoto", "/d", "/e");
  write("tokyo", "/d/file", 1);
  loop.must(at("tokyo").planner->apply());
  CHECK(backend("/e") == "b");
  CHECK(backend("/d") == "a");
}

TEST_CASE_METHOD(ClusterFixture, "nothing is decided while a site's scores are missing") {
  start_planners("auto", classic_rule);
  write("osaka", "/d/file");
  write("kyoto", "/d/file", 30);
  sleep(10s);
  cut("kyoto");
  sleep(5min);
  CHECK(mover().reports().empty());
  CHECK_THAT(at("tokyo").planner->last_error(), Contains("scores are missing: site kyoto"));
  CHECK_THROWS_WITH(loop.must(at("osaka").planner->plan()), Contains("site kyoto"));
  CHECK_THROWS_WITH(loop.must(at("tokyo").planner->apply()), Contains("site kyoto"));

  write("kyoto", "/d/file");
  sleep(1min);
  heal("kyoto");
  sleep(10s);
  CHECK(backend("/d") == "c");
  CHECK(at("tokyo").planner->last_error().empty());
}

TEST_CASE_METHOD(ClusterFixture,
                 "the next planner knows what was decided and won, and takes up what was not") {
  start_planners("auto", classic_rule);
  write("osaka", "/d/file");
  write("tokyo", "/e/ours/file");
  sleep(65s);
  REQUIRE(backend("/d") == "b");
  move("/d", "a");
  elected = "kyoto";
  sleep(20s);
  CHECK(backend("/d") == "a");

  sleep(3min);
  elected.reset();
  write("osaka", "/e/file");
  sleep(1min);
  CHECK(backend("/e") == "a");
  CHECK_THROWS_WITH(loop.must(at("kyoto").planner->apply()), Contains("until a planner is elected"));
  elected = "osaka";
  sleep(10s);
  CHECK(backend("/e") == "b");
  CHECK(backend("/e/ours") == "a");
}

TEST_CASE_METHOD(ClusterFixture,
                 "a period is not decided twice when the planner was cut off as it finished") {
  start_planners("auto", classic_rule);
  write("osaka", "/d/file");
  while (mover().reports().empty()) sleep(1ms);
  cut("tokyo");
  sleep(5s);
  move("/d", "a");
  elected = "osaka";
  sleep(10s);
  heal("tokyo");
  sleep(20s);
  CHECK(backend("/d") == "a");
}

TEST_CASE_METHOD(ClusterFixture, "a planner that is no longer elected starts no more moves") {
  start_planners("auto", classic_rule);
  write("osaka", "/d/file", 20);
  write("osaka", "/e/file");
  while (mover().reports().empty()) sleep(1ms);
  elected.reset();
  sleep(20s);
  CHECK(mover().reports().size() == 1);
  elected = "kyoto";
  sleep(10s);
  CHECK(backend("/e") == "b");
}

TEST_CASE_METHOD(ClusterFixture, "the next planner resumes a move that was paused for its window") {
  real.longest_step = 400ms;
  start_planners("auto",
                 "{paths: /**, policy: classic, period: 20m, windows: ['00:25-00:26', '00:30-00:39']}");
  write("osaka", "/d/file");
  for (std::string path = "/d"; path.size() < 200; path += "/x") a.make_directory(path);
  sleep(28min - loop.clock().instant().time_since_epoch());
  REQUIRE(mover().reports().at(0).state == MoveState::paused);
  elected = "kyoto";
  sleep(11min);
  CHECK(backend("/d") == "b");
}

TEST_CASE_METHOD(ClusterFixture, "a backend's home says how full it is") {
  real.backend("b").traits.capacity = 150_KiB;
  start_planners("propose", "{paths: /**, policy: classic, max_fill: 50%}");
  write("osaka", "/d/file");
  tree.write("/d/big", std::string((100_KiB).count(), 'x'));
  CHECK_THAT(loop.must(at("tokyo").planner->plan()).plan.unmoved.back().reason, Contains("over max_fill"));
}

}  // namespace nas::test
