#include "rules/planner/planner.hpp"

#include <fstream>

#include <catch2/catch.hpp>

#include "test/accesslog/log_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

// A planner on a single simulated switch. Time starts at midnight.
class Fixture : public LogFixture {
 public:
  ~Fixture() { stop_planner(); }

  void save(const std::string& mode, const std::string& rules) {
    std::ofstream(file_) << "mode: " << mode << "\ntime_zone: UTC\nrules: [" << rules << "]\n";
  }

  void start_planner() {
    stop_planner();
    sites_.emplace(real.engine().peers(), "tokyo");
    logs_.emplace(loop.executor(), loop.clock(), *sites_, *log);
    planner::PlannerContext context{loop.clock(), reader, real.engine().files(), mover(), *sites_, *logs_};
    for (const auto& [name, site] : settings.backend_sites)
      context.backends.push_back({name, site, &real.backend(name)});
    planner.emplace(loop.executor(), context,
                    planner::PlannerSettings{state.path(), file_, {{"tokyo", "osaka"}, {"a", "b", "c"}}});
    loop.must(planner->start());
  }

  void stop_planner() {
    if (planner) loop.run(planner->stop());
    planner.reset();
  }

  void work(const std::string& site, const std::string& directory, int writes = 10) {
    write(site, logged().write(directory + "/file", "data"), writes);
  }

  std::string backend(const std::string& path) { return locate(path).backend; }

  std::optional<planner::Planner> planner;

 private:
  std::optional<Sites> sites_;
  std::optional<SiteLogs> logs_;
  std::filesystem::path file_ = state.path() / "rules.yaml";
};

std::string classic(const std::string& more = "") {
  return "{name: follow, paths: /**, policy: classic, period: 1m, " + more + "}";
}

}  // namespace

TEST_CASE_METHOD(Fixture, "in propose mode nothing moves until the plan is applied") {
  save("propose", classic());
  start_planner();
  work("osaka", "/d");
  sleep(70s);
  work("osaka", "/d", 5);
  const auto proposal = loop.must(planner->plan());
  REQUIRE(proposal.plan.moves.size() == 1);
  CHECK(proposal.plan.moves[0].scores.at("osaka") == 50 + 0.5 * 100);
  CHECK(mover().reports().empty());

  CHECK(loop.must(planner->apply()).attempts.at(0).is_done());
  CHECK(backend("/d/file") == "b");
  CHECK(mover().reports().at(0).reason == "rule follow: osaka scores 100 of 100 (100%)");
  CHECK(loop.must(planner->plan()).plan.moves.empty());
}

TEST_CASE_METHOD(Fixture, "periods are counted from the first record, across restarts") {
  save("auto", classic());
  start_planner();
  sleep(100s);
  work("osaka", "/d");
  sleep(30s);
  stop_planner();
  open_log();
  start_planner();
  sleep(28s);
  CHECK(backend("/d") == "a");
  sleep(5s);
  CHECK(backend("/d") == "b");

  // A period is decided on once.
  move("/d", "a");
  start_planner();
  sleep(10s);
  CHECK(backend("/d") == "a");
}

TEST_CASE_METHOD(Fixture, "a period that ended while the switch was down is decided on its own accesses") {
  save("auto", classic());
  start_planner();
  work("osaka", "/d");
  stop_planner();
  sleep(70s);
  work("tokyo", "/d", 50);
  start_planner();
  sleep(5s);
  CHECK(backend("/d") == "b");
}

TEST_CASE_METHOD(Fixture, "a directory that was won keeps its place, under any name") {
  save("propose", classic());
  start_planner();
  work("tokyo", "/d/ours");
  loop.must(planner->apply());
  sleep(3min);
  rename("/d/ours", "/d/renamed");
  start_planner();
  work("osaka", "/d");
  tree.write("/d/unused/file", "");
  loop.must(planner->apply());
  CHECK(backend("/d/unused") == "b");
  CHECK(backend("/d/renamed") == "a");
}

TEST_CASE_METHOD(Fixture, "a bad edit leaves the last good rules in force, and a good one is taken up") {
  save("auto", classic());
  start_planner();
  work("osaka", "/d");
  save("auto", classic("treshold: 1000"));
  sleep(65s);
  CHECK_THAT(planner->rules_error(), Contains("rules.yaml:3:") && Contains("threshold"));
  CHECK(backend("/d") == "b");

  save("auto", "{paths: /d/**, pin: tokyo}");
  sleep(5s);
  CHECK(planner->rules_error().empty());
  CHECK(backend("/d") == "a");
}

TEST_CASE_METHOD(Fixture, "pins and exclusions hold for directories that nobody has used") {
  for (const auto* path : {"/d/x/private/file", "/d/x/public/file", "/d/legal/file", "/e/vault/file"})
    tree.write(path, "");
  save("propose",
       "{paths: /d/legal/**, pin: tokyo}, {paths: /*/vault/**, pin: c}, " + classic("exclude: /**/private"));
  start_planner();
  work("osaka", "/d");
  loop.must(planner->apply());
  CHECK(backend("/d/x/public") == "b");
  CHECK(backend("/d/x/private") == "a");
  CHECK(backend("/d/legal") == "a");
  CHECK(backend("/e/vault") == "c");
  CHECK(problems().empty());
}

TEST_CASE_METHOD(Fixture, "an earlier rule keeps its directories inside a later rule's tree") {
  for (const auto* path : {"/legal/eu/file", "/legal/jp/file", "/legal/kept/file", "/legal/rest/file"})
    tree.write(path, "");
  save("propose",
       "{paths: /legal/jp/**, pin: c}, {paths: /legal/eu/**, pin: tokyo}, "
       "{paths: /legal/kept/**, policy: none}, {paths: /legal/**, pin: b}");
  start_planner();
  loop.must(planner->apply());
  CHECK(backend("/legal/jp") == "c");
  CHECK(backend("/legal/eu") == "a");
  CHECK(backend("/legal/kept") == "a");
  CHECK(backend("/legal/rest") == "b");
}

TEST_CASE_METHOD(Fixture, "idle directories go cold, but new ones do not") {
  tree.write("/p/idle/deep/file", "");
  save("propose", "{paths: /p/**, policy: none, cold: {after: 5m, to: c}}");
  start_planner();
  work("tokyo", "/p/busy/deep");
  CHECK(loop.must(planner->plan()).plan.moves.empty());
  sleep(6min);
  read("tokyo", logged().handle("/p/busy/deep/file"));
  tree.make_directory("/p/new");
  const auto moves = loop.must(planner->apply()).plan.moves;
  REQUIRE(moves.size() == 1);
  CHECK(moves[0].path == "/p/idle");
  CHECK(backend("/p/idle/deep") == "c");
}

TEST_CASE_METHOD(Fixture, "sizes, fill levels, the budget and the cool-down come from the running switch") {
  real.backend("b").traits.capacity = 150_KiB;
  save("propose", classic("backends: [b, c], max_fill: 50%, budget: 150KiB, cooldown: 1h"));
  start_planner();
  for (const auto* path : {"/first", "/second", "/gone"}) {
    work("osaka", path, path == std::string("/second") ? 10 : 20);
    tree.write(std::string(path) + "/big", std::string((100_KiB).count(), 'x'));
  }
  a.call(a.renaming("/gone", "/behind-our-back"));
  loop.must(planner->apply());
  CHECK(backend("/first") == "c");

  work("tokyo", "/first", 50);
  std::map<std::string, std::string> reasons;
  for (const auto& entry : loop.must(planner->plan()).plan.unmoved) reasons[entry.path] = entry.reason;
  CHECK_THAT(reasons["/first"], Contains("cool-down"));
  CHECK_THAT(reasons["/second"], Contains("left of this period's budget"));
  CHECK_THAT(reasons["/gone"], Contains("no longer exists"));
}

TEST_CASE_METHOD(Fixture, "moves wait for their window, and pause when it closes") {
  real.longest_step = 400ms;
  save("auto", "{paths: /**, policy: classic, period: 20m, windows: ['00:25-00:26', '00:30-00:39']}");
  start_planner();
  work("osaka", "/d", 20);
  work("osaka", "/e");
  for (int file = 0; file < 10; ++file)
    a.write("/d/1/2/3/4/5/6/7/8/9/10/11/12/13/14/" + std::to_string(file), "x");
  for (std::string path = "/d"; path.size() < 200; path += "/x") a.make_directory(path);
  const auto sleep_until = [&](Duration time) { sleep(time - loop.clock().instant().time_since_epoch()); };

  sleep_until(24min);
  CHECK(mover().reports().empty());
  sleep_until(28min);
  REQUIRE(mover().reports().size() == 1);
  CHECK(mover().reports()[0].state == MoveState::paused);
  start_planner();
  sleep_until(39min);
  CHECK(backend("/d") == "b");
  CHECK(backend("/e") != "a");
}

}  // namespace nas::test
