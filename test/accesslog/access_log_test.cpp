#include "nas_switch/limits/access_log.hpp"

#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "accesslog/schema.hpp"
#include "test/accesslog/log_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using accesslog::LogReader;
using accesslog::Operation;
using accesslog::Record;
using std::chrono::days;
using Counts = std::map<std::string, std::uint64_t>;

// Adds queries of the log to LogFixture.
struct Fixture : LogFixture {
  template <class Query>
  auto ask(Query query) {
    return loop.must(
        log->read([&](LogReader& reader) { return Result<decltype(query(reader))>(query(reader)); }));
  }

  std::vector<Record> records(const accesslog::Selection& selection = {}) {
    return ask([&](LogReader& reader) {
      std::vector<Record> all;
      reader.for_each_record(selection, [&](const Record& record) { all.push_back(record); });
      return all;
    });
  }

  Counts counts(const accesslog::Selection& selection = {}) {
    Counts counts;
    for (const auto& record : records(selection)) {
      counts[fmt::format("{} {} {}{}", record.source.site, name_of(record.operation), record.path,
                         record.to.empty() ? "" : " " + record.to)] += record.count;
    }
    return counts;
  }

  Counts by_directory() {
    Counts counts;
    for (const auto& [path, by_site] : ask([](LogReader& reader) { return reader.directories({}, 9); })) {
      for (const auto& [site, volume] : by_site) counts[path] += volume.accesses();
    }
    return counts;
  }

  std::uint64_t sql(std::string_view query) {
    auto database = accesslog::open_database(state.path());
    auto rows = database->query(query);
    return rows.next() ? rows.get<std::uint64_t>(0) : 0;
  }
};

}  // namespace

TEST_CASE_METHOD(Fixture, "only clients' requests that succeed are counted, and exactly") {
  const auto file = logged().write("/d/f", "0123456789");
  read("osaka", file, 7);
  sleep(5s);
  read("osaka", file, 2);
  write("tokyo", file, 3);
  CHECK_FALSE(logged().attempt(op::Read{logged().handle("/d"), 0_B, 1_B}, from("osaka")));
  CHECK_FALSE(logged().attempt(logged().renaming("/d/none", "/d/g"), from("osaka")));

  CHECK(counts() == Counts{{"osaka READ /d/f", 9}, {"tokyo WRITE /d/f", 3}});
  const auto first = records().front();
  CHECK(first.source == accesslog::Source{"client-at-osaka", "osaka", "0", "a", "tokyo"});
  CHECK(first.bytes == 10_B * first.count);
  CHECK(first.time == log->began());
  CHECK(counts({.interval = {.since = first.time + 2s}}) ==
        Counts{{"osaka READ /d/f", 2}, {"tokyo WRITE /d/f", 3}});
  CHECK(counts({.path = "/d/f2"}).empty());
  CHECK(sql("SELECT sum(count) FROM log WHERE path = '/d/f' AND op = 'READ' AND NOT local") == 9);
}

TEST_CASE_METHOD(Fixture, "a batch is written within a second, unasked") {
  write("tokyo", logged().write("/f", ""));
  sleep(1100ms);
  CHECK(sql("SELECT sum(count) FROM accesses") == 1);
}

TEST_CASE_METHOD(Fixture, "paths are learnt from listings and survive a restart") {
  tree.write("/d/it's; \xff\n", "x");
  const auto file = logged().call(op::List{logged().handle("/d")}).items.at(0).entry->handle;
  logged().call(op::Lookup{logged().handle("/d"), ".."});
  open_log();
  read("osaka", file);
  CHECK(counts() == Counts{{"osaka READ /d/it's; \xff\n", 1}});
}

TEST_CASE_METHOD(Fixture, "a file that nobody has named is counted, and gets its path later") {
  read("osaka", tree.write("/d/f", "x"));
  CHECK(counts() == Counts{{"osaka READ ", 1}});
  logged().handle("/d/f");
  CHECK(counts() == Counts{{"osaka READ /d/f", 1}});
  CHECK(by_directory().at("/d") == 1);
}

TEST_CASE_METHOD(Fixture, "the log shows the new path after a rename of a file or an ancestor") {
  const auto file = logged().write("/a/b/f", "x");
  logged().make_directory("/other");
  read("osaka", file);
  if (GENERATE(false, true)) open_log();
  rename("/a", "/z");
  read("osaka", file);
  CHECK(counts() == Counts{{"osaka READ /z/b/f", 2}, {"tokyo RENAME /a /z", 1}});
  rename("/z/b/f", "/other/g");
  CHECK(counts({.path = "/other"}) ==
        Counts{{"osaka READ /other/g", 2}, {"tokyo RENAME /z/b/f /other/g", 1}});
  CHECK(by_directory() == Counts{{"/", 2}, {"/other", 2}});
}

TEST_CASE_METHOD(Fixture, "an upload counts once, under its final name") {
  for (int upload = 0; upload < 2; ++upload) {
    const auto file = logged().write("/d/.upload", "body");
    logged().call(logged().renaming("/d/.upload", "/d/f"));
    log->record(from("osaka", "ann"), Operation::write, logged().handle("/d/f"), 4_B);
    CHECK(file == logged().handle("/d/f"));
  }
  CHECK(counts() == Counts{{"osaka WRITE /d/f", 2}});
  CHECK(records()[0].source.user == "ann");
}

TEST_CASE_METHOD(Fixture, "a file written under a temporary name and linked shows under the link") {
  const auto file = logged().write("/d/tmp", "");
  write("osaka", file);
  logged().call(op::Link{file, logged().make_directory("/objects"), "final"});
  logged().call(op::Remove{logged().handle("/d"), "tmp"});
  CHECK(counts() == Counts{{"osaka WRITE /objects/final", 1}});
}

TEST_CASE_METHOD(Fixture, "while the database takes nothing, requests go on and what is dropped is counted") {
  const auto file = logged().write("/f", "x");
  writer.is_broken = true;
  read("osaka", file, 5);
  sleep(3s);
  CHECK(log->health().waiting == 5);
  CHECK_FALSE(log->health().last_error.empty());

  auto caller = from("osaka");
  for (std::uint32_t uid = 0; uid < limits::log_waiting_entries + 10; ++uid) {
    caller.uid = Uid(uid % 4);
    log->record(caller, Operation::read, *Handle::from(std::to_string(uid)), 1_B);
  }
  CHECK(log->health().dropped == 10);
  writer.is_broken = false;
  open_log();
  CHECK(sql("SELECT sum(count) FROM accesses") == limits::log_waiting_entries + 5);
  CHECK(log->health().recorded == limits::log_waiting_entries + 5);
  CHECK(log->health().dropped == 10);
}

TEST_CASE_METHOD(Fixture, "whether an access was local is as it was at the time") {
  const auto file = logged().write("/p/d/f", "x");
  read("osaka", file, 3);
  read("tokyo", file, 1);
  sleep(1h);
  const auto moved = move("/p/d", "b").committed;
  write("osaka", file, 4);
  read("tokyo", logged().write("/elsewhere/f", "x"), 2);

  const auto both = ask([&](LogReader& reader) { return reader.around("/p", moved, 2h); });
  CHECK(both.before.local_share() == 0.25);
  CHECK(both.after.local_share() == 1);
  CHECK(both.after.accesses() == 4);

  const auto step = GENERATE(as<Duration>(), 1h, 10min);
  const auto series = ask([&](LogReader& reader) { return reader.over_time({}, step); });
  REQUIRE(series.size() == 2);
  CHECK(series[0].volume.local_share() == 0.25);
  CHECK(series[1].start - series[0].start == 1h);

  Counts traffic;
  for (const auto& [site, backend_site, volume] : ask([](LogReader& reader) { return reader.traffic({}); }))
    traffic[site + ">" + backend_site] = volume.accesses();
  CHECK(traffic == Counts{{"osaka>tokyo", 3}, {"osaka>osaka", 4}, {"tokyo>tokyo", 3}});

  const auto users = ask([](LogReader& reader) { return reader.users_of({"/p"}); });
  REQUIRE(users.size() == 2);
  CHECK(users[0].site == "osaka");
  CHECK(users[0].volume.reads == 3);
  CHECK(users[0].volume.writes == 4);
}

TEST_CASE_METHOD(Fixture, "old rows are merged with their totals kept, and expire with their names") {
  settings.retention = {.by_second = 2h, .by_file = days(2), .keep = days(6)};
  open_log();
  const auto first = logged().write("/d/f", "x");
  const auto second = logged().write("/d/g", "x");
  for (int round = 0; round < 10; ++round) {
    read("osaka", first, 2);
    read("osaka", second);
    sleep(10min + 1s);
  }
  CHECK(records().size() == 20);

  sleep(3h);
  CHECK(records().size() == 4);
  CHECK(counts() == Counts{{"osaka READ /d/f", 20}, {"osaka READ /d/g", 10}});

  sleep(days(4));
  REQUIRE(records().size() == 1);
  CHECK(records()[0].time == log->began());
  CHECK(counts() == Counts{{"osaka READ /d/*", 30}});
  CHECK(by_directory().at("/d") == 30);
  CHECK(sql("SELECT count(*) FROM names") == 2);

  sleep(days(5));
  CHECK(sql("SELECT count(*) FROM accesses") + sql("SELECT count(*) FROM traffic") == 0);
  CHECK(sql("SELECT count(*) FROM names") == 1);
}

TEST_CASE_METHOD(Fixture, "over its size, the log gives up detail before history") {
  settings.retention.max_size = 200_KiB;
  open_log();
  const auto file = logged().write("/d/f", "x");
  for (int second = 0; second < 7000; ++second) {
    log->record(from("osaka"), Operation::read, file, 1_B);
    sleep(1s);
  }
  sleep(31min);
  CHECK(counts() == Counts{{"osaka READ /d/f", 7000}});
  CHECK(sql("SELECT (page_count - freelist_count) * page_size "
            "FROM pragma_page_count, pragma_freelist_count, pragma_page_size") <= (200_KiB).count());
}

}  // namespace nas::test
