#include "rules/simulator.hpp"

#include <random>

#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "test/rules/rules_text.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using accesslog::Operation;
using Catch::Contains;
using std::chrono::days;

rules::Trace trace_from(const std::string& text, std::optional<rules::DateOrder> order = std::nullopt) {
  auto trace = rules::parse_trace(text, "t.csv", order);
  if (!trace) throw std::runtime_error(trace.error().message());
  return *trace;
}

std::string spelt_out(const rules::Trace& trace) {
  std::string text;
  for (const auto& entry : trace.entries) {
    text += fmt::format("{} {} {} {} {}\n", rules::format_time(entry.time), trace.sites[entry.site],
                        name_of(entry.operation), trace.paths[entry.path], entry.count);
  }
  return text;
}

rules::Simulation run(const rules::Trace& trace, const std::string& settings) {
  auto rules = rules_from("time_zone: UTC\nrules: [{paths: /**, " + settings + "}]");
  const auto backends = assume_backends(trace, rules, "tokyo");
  return simulate(trace, rules, backends, "tokyo");
}

const std::string header = "time,site,user,op,path,to,count,size\n";

// Generates a trace of teams that each use a few directories from one site, and sometimes change site. Other
// sites add bursts of accesses.
rules::Trace team_trace(std::uint64_t seed, double chance_of_moving, std::uint64_t busy) {
  const std::vector<std::string> sites{"tokyo", "osaka", "kyoto"};
  std::mt19937_64 random(seed);
  const auto happens = [&](double chance) { return static_cast<double>(random() % 1000) < chance * 1000; };
  std::vector<std::size_t> homes{0, 1, 2, 0, 1, 2};
  rules::Trace trace;
  for (int period = 0; period < 40; ++period) {
    for (std::size_t team = 0; team < homes.size(); ++team) {
      if (happens(chance_of_moving)) homes[team] = random() % sites.size();
      for (int directory = 0; directory < 4; ++directory) {
        const auto use = [&](std::size_t site, std::uint64_t most) {
          trace.add({.time = day_zero + days(14) * period,
                     .source = {.site = sites[site]},
                     .operation = Operation::write,
                     .path = fmt::format("/teams/{}/{}/file", team, directory),
                     .count = 1 + random() % most});
        };
        if (happens(0.6)) use(homes[team], busy);
        if (happens(0.1)) use(random() % sites.size(), 3 * busy);
      }
    }
  }
  return trace;
}

}  // namespace

TEST_CASE("a trace means the same however it was saved") {
  const std::string text = GENERATE(
      "time,site,user,op,path\n2024-01-31T09:30:00Z,osaka,u,WRITE,/a/b "
      "c\n2024-02-01T00:00:00Z,osaka,u,READ,/d",
      "sep=;\nAccesses, by site\n\nTime;Site;OP;Path;;\n2024-01-31 09:30;osaka;write;/a/b "
      "c;;\n;;;\n\n2024-02-01;Osaka;Read;/d\n",
      "path\top\tsite\ttime\n/d\tREAD\tosaka\t1706745600\na//b c/\tWRITE\tosaka\t1706693400\n",
      "\"time\", \"site\", \"op\", \"path\"\n\"31.01.2024 09:30:00\", osaka, WRITE, \"/a/b c\"\n01.02.2024, "
      "osaka, READ, /d\n",
      "time,site,op,path\n1/31/2024 9:30 AM,osaka,WRITE,/a/b c\n2/1/2024 12:00 AM,osaka,READ,/d\n",
      "time,site,op,path\n31/01/24 09:30,osaka,WRITE,/a/b c\ntime,site,op,path\n01/02/24 "
      "00:00,osaka,READ,/d\n",
      "time,site,op,path\n2024-01-31T18:30:00.000+09:00,osaka,WRITE,/a/b c\n\"Thu, 01 Feb 2024 00:00:00 "
      "GMT\",osaka,READ,/d\n",
      "time,site,op,path,count\n1706693400000,osaka,WRITE,/a/b c,1.0\n1706745600000,osaka,READ,/d,\n");
  CHECK(spelt_out(trace_from(text)) ==
        "2024-01-31T09:30:00Z osaka WRITE /a/b c 1\n2024-02-01T00:00:00Z osaka READ /d 1\n");
}

TEST_CASE("a trace that is wrong or ambiguous is refused with the line and the cause") {
  const auto [row, message] = GENERATE(table<std::string, std::string>({
      {"01/02/2024,osaka,u,READ,/d", "--dates day-first"},
      {"#VALUE!,osaka,u,READ,/d", "is not a time"},
      {"45322.4,osaka,u,READ,/d", "spreadsheet"},
      {"2024-02-30,osaka,u,READ,/d", "is not a time"},
      {"9999-01-01,osaka,u,READ,/d", "is not a time"},
      {"2024-02-01,,u,READ,/d", "site: has no value"},
      {"2024-02-01,osaka,u,OPEN,/d", "use READ, WRITE or RENAME"},
      {"2024-02-01,osaka,u,RENAME,/d", "to: has no value"},
      {"2024-02-01,osaka,u,READ,/../d", "cannot contain '..'"},
      {"2024-02-01,osaka,u,READ,/d,,-1", "not a whole number"},
      {"2024-02-01,osaka,u,READ,/d,,1.000", "two ways"},
      {"2024-02-01,osaka,u,READ,/d,,1,1,more", "more cells than the header"},
      {"2024-02-01,osaka,u,READ,\"/d", "never closed"},
  }));
  CHECK_THROWS_WITH(trace_from(header + row), Contains("t.csv:2:") && Contains(message));
}

TEST_CASE("a trace needs its columns, and takes the order of dates when told") {
  CHECK_THROWS_WITH(trace_from("time,place,op,path\n"), Contains("no column 'site'"));
  CHECK_THROWS_WITH(trace_from(""), Contains("no header"));
  CHECK(trace_from(header + "01/02/2024,osaka,u,READ,/d", rules::DateOrder::month_first).entries[0].time ==
        day_zero + days(1));
}

TEST_CASE("what the log writes as a trace is read back, whatever the names") {
  std::mt19937_64 random(1);
  for (int round = 0; round < 200; ++round) {
    std::string name = "x";
    for (int letter = 0; letter < 4; ++letter) name += "\",; =|'#a"[random() % 9];
    const accesslog::Record record{day_zero + Duration(random() % 10'000'000'000),
                                   {.site = "osaka", .user = name.substr(1)},
                                   Operation::rename,
                                   "/" + name,
                                   "/d/" + name,
                                   1 + random() % 100};
    rules::Trace expected;
    expected.add(record);
    const auto read = trace_from(rules::trace_header() + rules::trace_line(record));
    REQUIRE(spelt_out(read) == spelt_out(expected));
    REQUIRE(read.paths[read.entries[0].to] == record.to);
  }
  CHECK_THAT(rules::trace_line({.source = {.user = "=1+1"}, .path = "/\x1b"}),
             Contains(",'=1+1,READ,/\\x1b,"));
}

TEST_CASE("a move takes effect when the period ends, counted from the first record") {
  const auto trace = trace_from(header +
                                "2024-01-01 12:00,osaka,u,WRITE,/d/f,,10,1000\n"
                                "2024-01-15 11:59,osaka,u,READ,/d/sub/g,,20,24\n"
                                "2024-01-15 12:00,osaka,u,READ,/d/sub/g,,40\n"
                                "2024-01-16 12:00,tokyo,u,READ,/d/sub/g,,5\n"
                                "2024-01-21 12:00,osaka,u,READ,/d/f,,25\n");
  const auto result = run(trace, "policy: classic");
  CHECK(result.accesses == 100);
  CHECK(result.local == 65);
  CHECK(result.local_if_never_moved == 5);
  CHECK(result.local_with_hindsight == 95);
  CHECK(result.moves.size() == 1);
  CHECK(result.bytes_moved == 1_KiB);

  CHECK(run(trace, "policy: classic, windows: sat").local == 30);
  CHECK(run(trace, "policy: classic, max_size: 1000").local == 5);
  CHECK(run(trace, "pin: osaka").local == 95);
  CHECK(run(trace, "policy: classic, period: 1s").local == 85);
}

TEST_CASE("a rename scores nothing, and takes a file's records and a directory's place along") {
  const auto result = run(trace_from(header + "2024-01-01,osaka,u,WRITE,/tmp/f,,10\n"
                                              "2024-01-02,kyoto,u,RENAME,/tmp/f,/d/f,500\n"
                                              "2024-01-16,osaka,u,RENAME,/d,/e/d\n"
                                              "2024-01-17,osaka,u,READ,/e/d/f,,7\n"
                                              "2024-01-17,osaka,u,READ,/tmp/g,,3\n"),
                          "policy: classic");
  REQUIRE(result.moves.size() == 1);
  CHECK(result.moves[0].path == "/d");
  CHECK(result.local == 7);
}

TEST_CASE("on generated teams, adaptive serves more locally than classic on average, with fewer moves") {
  const auto chance_of_moving = GENERATE(0.0, 0.03);
  const auto busy = GENERATE(as<std::uint64_t>(), 12, 1000);
  double lead = 0;
  for (std::uint64_t seed = 11; seed < 16; ++seed) {
    CAPTURE(chance_of_moving, busy, seed);
    const auto trace = team_trace(seed, chance_of_moving, busy);
    const auto adaptive = run(trace, "policy: adaptive");
    const auto classic = run(trace, "policy: classic");
    lead += adaptive.share(adaptive.local) - classic.share(classic.local);
    CHECK(adaptive.moves.size() < classic.moves.size());
    CHECK(adaptive.local > adaptive.local_if_never_moved);
    CHECK(adaptive.local <= adaptive.local_with_hindsight);
  }
  CHECK(lead > 0);
}

}  // namespace nas::test
