#include "rules/decide.hpp"

#include <catch2/catch.hpp>

#include "test/rules/rules_text.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using accesslog::Operation;
using Catch::Contains;
using std::chrono::days;
using Lines = std::vector<std::string>;

// The inputs of the rules, which a test fills in before it asks for the moves. Everything starts on the
// backend t, in tokyo. Periods last 14 days.
class Scenario {
 public:
  explicit Scenario(const std::string& rules)
      : rules_(rules_from("time_zone: UTC\nrules: [" + rules + "]")), stats_(rules_, day_zero) {}

  rules::SystemState system_state{.backends = {{"t", "tokyo", {{100_GiB, 50_GiB}}},
                                               {"o", "osaka", {{100_GiB, 50_GiB}}},
                                               {"o2", "osaka", {{100_GiB, 30_GiB}}},
                                               {"tape", "tokyo", {{900_GiB, 900_GiB}}}},
                                  .junctions = {{"/", "t"}}};
  std::map<std::string, rules::TreeScan> scans;
  rules::Plan plan;

  void use(const std::string& path, const std::string& site, Operation operation, std::uint64_t count,
           int period = 0) {
    stats_.add(stats_.directory(path),
               {day_zero + days(14) * period + 1h, stats_.site(site), operation, count});
  }
  void write(const std::string& path, const std::string& site, std::uint64_t count, int period = 0) {
    use(path, site, Operation::write, count, period);
  }
  void exists(const std::string& path, Bytes size = 0_B) {
    stats_.directory(path);
    scans[path].size = {.files = 10, .bytes = size};
  }

  // Decides after this many periods. Each move is given as "PATH>BACKEND", followed by " -PATH" for each
  // directory that it leaves behind.
  Lines moves(int periods = 1) {
    system_state.now = day_zero + days(14) * periods;
    for (std::size_t index = 0; index < rules_.rules.size(); ++index) system_state.due[index] = periods;
    stats_.advance_to(system_state);
    do {
      for (const auto& [path, needs_size] : plan.to_scan) system_state.scans[path] = scans[path];
      plan = decide(stats_, system_state, rules::Explain::everything);
    } while (!plan.to_scan.empty());
    Lines lines;
    for (const auto& move : plan.moves) {
      lines.push_back(move.path + ">" + move.to);
      for (const auto& kept : move.leave_behind) lines.back() += " -" + kept;
    }
    CHECK(plan.moves.size() + plan.unmoved.size() == stats_.directories().size());
    return lines;
  }

  std::string why(const std::string& path) const {
    const auto entry = std::ranges::find(plan.unmoved, path, &rules::UnmovedDirectory::path);
    return entry == plan.unmoved.end() ? "it moves" : entry->reason;
  }

 private:
  config::Rules rules_;
  rules::AccessStats stats_;
};

std::string classic(const std::string& more = "") {
  return "{name: r, paths: /**, policy: classic, " + more + "}";
}

}  // namespace

TEST_CASE("a steady writer beats a site that reads heavily for a short while") {
  Scenario scenario(classic());
  scenario.write("/d", "osaka", 28, 0);
  scenario.write("/d", "osaka", 28, 1);
  scenario.use("/d", "tokyo", Operation::read, 300, 1);
  CHECK(scenario.moves(2) == Lines{"/d>o"});
  CHECK(scenario.plan.moves[0].scores == std::map<std::string, double>{{"osaka", 420}, {"tokyo", 300}});
  CHECK(scenario.plan.moves[0].reason == "osaka scores 420 of 720 (58%)");
}

TEST_CASE("classic needs the threshold, the share and a single leader") {
  Scenario scenario(classic());
  const auto read = [&](const std::string& path, std::uint64_t osaka, std::uint64_t tokyo,
                        std::uint64_t kyoto) {
    scenario.use(path, "osaka", Operation::read, osaka);
    scenario.use(path, "tokyo", Operation::read, tokyo);
    scenario.use(path, "kyoto", Operation::read, kyoto);
  };
  read("/enough", 84, 0, 0);
  read("/few", 83, 0, 0);
  read("/half", 100, 50, 50);
  read("/under", 100, 51, 50);
  read("/level", 100, 100, 0);
  read("/home", 0, 100, 0);
  read("/nowhere", 0, 0, 100);
  read("/", 1000, 0, 0);
  CHECK(scenario.moves() == Lines{"/enough>o", "/half>o"});
  CHECK_THAT(scenario.why("/few"), Contains("under the threshold of 84"));
  CHECK_THAT(scenario.why("/under"), Contains("under the share of 50%"));
  CHECK(scenario.why("/level") == "osaka and tokyo are level, with 100 each");
  CHECK_THAT(scenario.why("/home"), Contains("it is on t already"));
  CHECK_THAT(scenario.why("/nowhere"), Contains("no backend at kyoto"));
  CHECK(scenario.why("/") == "no site can win the root");
}

TEST_CASE("history weighs earlier periods, and idle ones count") {
  Scenario scenario(classic("history: [0.5, 0.25], threshold: 1"));
  scenario.write("/d", "osaka", 1000, 0);
  scenario.write("/d", "osaka", 8, 1);
  scenario.write("/d", "osaka", 1, 3);
  REQUIRE(scenario.moves(4) == Lines{"/d>o"});
  CHECK(scenario.plan.moves[0].scores.at("osaka") == 10 + 0.25 * 80);
}

TEST_CASE("a won directory takes along the subdirectories that were never won") {
  Scenario scenario(classic());
  scenario.write("/a", "osaka", 10);
  scenario.write("/a/quiet", "tokyo", 1);
  scenario.write("/a/quiet/theirs", "tokyo", 10);
  scenario.write("/a/ours", "osaka", 10);
  scenario.system_state.won = {"/a/earlier"};
  CHECK(scenario.moves() == Lines{"/a>o -/a/earlier -/a/quiet/theirs"});
  CHECK_THAT(scenario.why("/a/quiet"), Contains("it goes to o with /a"));
  CHECK_THAT(scenario.why("/a/earlier"), Contains("keeps the place that it won earlier"));
  CHECK(scenario.plan.won.size() == 3);
}

TEST_CASE("the first matching rule decides, and pinned and excluded directories never ride along") {
  Scenario scenario(
      "{paths: /p/legal/**, pin: tokyo}, {paths: /q/**, pin: o2}, "
      "{name: r, paths: /p/**, exclude: /**/private, policy: classic}");
  for (const auto* path : {"/p", "/p/legal/x", "/p/a/private/x", "/other"})
    scenario.write(path, "osaka", 100);
  scenario.exists("/q/unused");
  CHECK(scenario.moves() == Lines{"/q>o2", "/p>o -/p/legal -/p/a/private"});
  CHECK_THAT(scenario.why("/p/legal/x"), Contains("pinned to tokyo"));
  CHECK(scenario.why("/p/a/private/x") == "rule r excludes it");
  CHECK(scenario.why("/other") == "no rule matches it");
}

TEST_CASE("a limit holds a move back, and says so") {
  const auto [limit, reason] = GENERATE(table<std::string, std::string>({
      {"max_size: 9GiB", "its 10.0 GiB are over max_size, 9.0 GiB"},
      {"min_size: 11GiB", "under min_size"},
      {"max_files: 9", "its 10 files are over max_files"},
      {"cooldown: 3d", "cool-down has 1d to go"},
      {"budget: 12GiB", "over the 7.0 GiB left of this period's budget"},
      {"max_fill: 55%", "o would be 60.0% full"},
      {"backends: t", "no backend at osaka"},
      {"max_size: 10GiB, min_size: 10GiB, max_files: 10, cooldown: 2d, budget: 15GiB, max_fill: 0.6",
       "it moves"},
  }));
  Scenario scenario(classic(limit));
  scenario.write("/d", "osaka", 10);
  scenario.exists("/d", 10_GiB);
  scenario.system_state.moves = {{"/d", "r", day_zero + days(12), 90_GiB},
                                 {"/e", "r", day_zero + days(14), 5_GiB},
                                 {"/by-hand", "", day_zero + days(14), 90_GiB}};
  scenario.moves();
  CHECK_THAT(scenario.why("/d"), Contains(reason));
}

TEST_CASE("the most useful moves get the budget, and what stays behind is not charged") {
  Scenario scenario(classic("budget: 10GiB"));
  scenario.write("/little", "osaka", 10);
  scenario.write("/much", "osaka", 99);
  scenario.write("/much/theirs", "tokyo", 99);
  scenario.exists("/little", 6_GiB);
  scenario.exists("/much", 26_GiB);
  scenario.exists("/much/theirs", 20_GiB);
  CHECK(scenario.moves() == Lines{"/much>o -/much/theirs"});
  CHECK(scenario.plan.moves[0].bytes == 6_GiB);
}

TEST_CASE("the backend with most room is chosen, or the first listed that stays under its fill level") {
  const auto [settings, expected] = GENERATE(table<std::string, Lines>({
      {"max_fill: 1", {"/a>o", "/b>o", "/c>o2"}},
      {"max_fill: 0.9, backends: [o2, o]", {"/a>o2", "/b>o", "/c>o"}},
  }));
  Scenario scenario(classic(settings));
  for (const auto* path : {"/a", "/b", "/c"}) {
    scenario.write(path, "osaka", 10);
    scenario.exists(path, 15_GiB);
  }
  CHECK(scenario.moves() == expected);
}

TEST_CASE("a move waits for its window, and none is planned for a directory that is gone") {
  Scenario scenario(classic("windows: sat"));
  scenario.write("/d", "osaka", 10);
  scenario.write("/gone", "osaka", 10);
  scenario.scans["/gone"].obstacle = "it no longer exists";
  REQUIRE(scenario.moves() == Lines{"/d>o"});
  CHECK(scenario.plan.moves[0].not_before == day_zero + days(19));
  CHECK_THAT(scenario.why("/gone"), Contains("no longer exists"));
}

TEST_CASE("cold directories go to the archive whole, and come back when used") {
  Scenario scenario("{paths: /p/**, cold: {after: 30d, to: tape}, policy: " +
                    GENERATE(as<std::string>(), "classic", "adaptive") + "}");
  scenario.write("/p/old/deep", "osaka", 100, 0);
  scenario.exists("/p/never");
  scenario.write("/p/live/deep", "tokyo", 1, 2);
  scenario.write("/p/revived", "tokyo", 100, 2);
  scenario.system_state.junctions["/p/revived"] = "tape";
  scenario.system_state.won = {"/p/old/deep"};
  CHECK(scenario.moves(3) == Lines{"/p/revived>t", "/p/old>tape", "/p/never>tape"});
  CHECK(scenario.plan.moves[1].reason == "nothing in it has been used for 30d");
}

TEST_CASE("adaptive moves related directories together, and leaves what another site uses") {
  Scenario scenario("{paths: /**}");
  for (const auto* path : {"/team/a", "/team/b", "/team/c/d"}) scenario.write(path, "osaka", 50);
  scenario.write("/team/theirs", "tokyo", 50);
  scenario.write("/noise", "osaka", 2);
  CHECK(scenario.moves() == Lines{"/team>o -/team/theirs"});
  CHECK_THAT(scenario.plan.moves[0].reason,
             Contains("osaka is expected to cause") && Contains("should save"));
  CHECK_THAT(scenario.why("/noise"), Contains("not worth a move"));
}

TEST_CASE("adaptive weighs the traffic saved against the bytes copied") {
  Scenario scenario("{paths: /**}");
  for (const auto* path : {"/team/a", "/team/b", "/team/huge"}) scenario.write(path, "osaka", 1000);
  scenario.exists("/team", 20_GiB);
  scenario.exists("/team/a", 1_MiB);
  scenario.exists("/team/b", 1_MiB);
  scenario.exists("/team/huge", 10_GiB);
  CHECK(scenario.moves() == Lines{"/team/a>o", "/team/b>o"});
  CHECK_THAT(scenario.why("/team/huge"), Contains("would copy 10.0 GiB to save only 62.5 MiB"));
}

TEST_CASE("adaptive sits out one burst, but follows a team that has changed site") {
  const int periods_at_osaka = GENERATE(1, 3);
  Scenario scenario("{paths: /**}");
  for (int period = 0; period < 40; ++period) scenario.write("/d", "tokyo", 100, period);
  for (int period = 40; period < 40 + periods_at_osaka; ++period)
    scenario.write("/d", "osaka", periods_at_osaka == 1 ? 1000 : 100, period);
  CHECK(scenario.moves(40 + periods_at_osaka) == (periods_at_osaka == 1 ? Lines{} : Lines{"/d>o"}));
}

}  // namespace nas::test
