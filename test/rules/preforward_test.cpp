#include <catch2/catch.hpp>

#include "rules/predictor.hpp"
#include "rules/preforward_simulator.hpp"
#include "rules/synthetic_trace.hpp"
#include "test/rules/rules_text.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using namespace rules;
using Catch::Contains;
using Texts = std::set<std::string>;

Timestamp day(int number, Duration time = 10h) { return day_zero + std::chrono::days(number) + time; }

config::Rules forwarding(const std::string& settings = "clusters", const std::string& zone = "UTC") {
  return rules_from("time_zone: " + zone + "\nrules: [{paths: /**, preforward: " + settings + "}]");
}

Event event_with(const std::map<std::string, std::uint64_t>& counts, int on = 0, std::string site = "osaka") {
  Event event{.site = std::move(site)};
  for (const auto& [extension, count] : counts)
    event.add({.time = day(on), .path = "/f." + extension, .count = count}, cctz::utc_time_zone());
  return event;
}

std::vector<Extensions> keys_of_clusters(const std::vector<Event>& events) {
  std::vector<const Event*> pointers;
  for (const auto& event : events) pointers.push_back(&event);
  std::vector<Extensions> keys;
  for (const auto& cluster : cluster_events(pointers, {})) keys.push_back(cluster.keys);
  return keys;
}

// Collects one user's accesses, and feeds them to a predictor as a switch would.
struct PredictorFixture {
  config::Rules rules = forwarding();
  std::vector<FileAccess> accesses;
  std::optional<Predictor> predictor;

  void read(Timestamp time, const std::string& site, const std::string& path, std::uint64_t count = 1) {
    accesses.push_back({time, "ann", site, path, count});
  }
  void write(Timestamp time, const std::string& site, const std::string& path) {
    accesses.push_back({time, "ann", site, path, 1, true});
  }

  Texts due(Timestamp now) {
    if (!predictor) predictor.emplace(rules);
    const auto start = predictor->begin_history(now);
    for (const auto& access : accesses) {
      if (access.time >= start) predictor->add(access);
    }
    Texts sent;
    for (const auto& request : predictor->take_due(now)) sent.insert(request.site + request.path);
    return sent;
  }
};

PreforwardTally replay(const std::string& rows, const std::string& settings = "clusters") {
  const auto trace = parse_trace("time,site,user,op,path,to,size\n" + rows, "trace", std::nullopt);
  REQUIRE(trace);
  return simulate_preforward(*trace, forwarding(settings), "tokyo").from_week(0);
}

}  // namespace

TEST_CASE("a key extension has more than a tenth of an event's accesses") {
  for (std::uint64_t tenth = 1; tenth <= 1000; ++tenth) {
    CAPTURE(tenth);
    REQUIRE(event_with({{"a", 9 * tenth}, {"b", tenth}}).key_extensions(0.1) == Texts{"a"});
    REQUIRE(event_with({{"a", 9 * tenth - 1}, {"b", tenth}}).key_extensions(0.1) == Texts{"a", "b"});
  }
  CHECK(extension_of("/a.b/Report.Final.PDF") == "pdf");
  CHECK(extension_of("/a.b/Makefile").empty());
  CHECK(extension_of("/a.b/.profile").empty());
}

TEST_CASE("an event joins a cluster of its site that has at least half of its key extensions") {
  const auto first = event_with({{"a", 1}, {"b", 1}});
  using Keys = std::vector<Extensions>;
  CHECK(keys_of_clusters({first, event_with({{"a", 1}, {"c", 1}}, 1)}) == Keys{{"a", "b", "c"}});
  CHECK(keys_of_clusters({first, event_with({{"a", 1}, {"b", 1}, {"c", 1}, {"d", 1}}, 1)}).size() == 1);
  CHECK(keys_of_clusters({first, event_with({{"a", 1}, {"c", 1}, {"d", 1}}, 1)}).size() == 2);
  CHECK(keys_of_clusters({first, event_with({{"a", 1}, {"b", 1}, {"c", 1}, {"d", 1}, {"e", 1}}, 1)}).size() ==
        2);
  CHECK(keys_of_clusters({first, event_with({{"a", 1}, {"b", 1}}, 1, "kyoto")}).size() == 2);

  // The half is counted of the event's extensions, and those that a cluster gained from earlier events count
  // too.
  CHECK(keys_of_clusters({event_with({{"a", 1}, {"b", 1}, {"c", 1}}), event_with({{"a", 1}}, 1)}).size() ==
        1);
  CHECK(keys_of_clusters({event_with({{"c", 1}}, 2), first, event_with({{"a", 1}, {"c", 1}}, 1)}).size() ==
        1);
  CHECK(keys_of_clusters({first, event_with({{"c", 1}, {"d", 1}}, 1),
                          event_with({{"a", 1}, {"c", 1}, {"d", 1}, {"b", 0}}, 2)}) ==
        Keys{{"a", "b"}, {"a", "c", "d"}});
}

TEST_CASE("a cluster is predicted on its weekday for two weeks") {
  const auto event = event_with({{"a", 1}});
  const auto predicted_days = [&](const config::Preforward& settings) {
    std::vector<int> days;
    for (int after = -7; after <= 35; ++after) {
      if (is_predicted({"osaka", {"a"}, {&event}}, *event.days.begin() + after, settings))
        days.push_back(after);
    }
    return days;
  };
  CHECK(predicted_days({}) == std::vector{7, 14});
  CHECK(predicted_days({.look_back = std::chrono::weeks(1)}) == std::vector{7});
  CHECK(predicted_days({.look_back = std::chrono::weeks(3)}) == std::vector{7, 14, 21});
}

TEST_CASE_METHOD(PredictorFixture, "the look-back begins and ends at midnight") {
  const auto [visit, is_sent] = GENERATE(table<Timestamp, bool>({{day(0, -1ns), false},
                                                                 {day(0, 0h), true},
                                                                 {day(1, -1ns), true},
                                                                 {day(1, 0h), false},
                                                                 {day(-7), false}}));
  read(visit, "osaka", "/old.doc");
  read(day(10), "tokyo", "/new.doc");
  due(day(13, 19h));  // Takes what is due for day 13 itself, so that only day 14's files remain.
  CHECK(due(day(13, 20h)).contains("osaka/new.doc") == is_sent);
}

TEST_CASE_METHOD(PredictorFixture, "weekdays and the time of sending are those of the configured zone") {
  rules = forwarding("clusters", "Asia/Tokyo");
  read(day(0, 16h), "osaka", "/a.doc");  // Tuesday at one in the morning.
  CHECK(due(day(7, 11h - 1s)).empty());
  CHECK(due(day(7, 11h)) == Texts{"osaka/a.doc"});
}

TEST_CASE_METHOD(PredictorFixture, "the time of sending follows a change of the clocks") {
  rules = forwarding("clusters", "Europe/Berlin");
  read(day(84), "osaka", "/a.doc");  // The Monday before summer time.
  CHECK(due(day(90, 18h - 1s)).empty());
  CHECK(due(day(90, 18h)) == Texts{"osaka/a.doc"});
}

TEST_CASE_METHOD(PredictorFixture,
                 "a site gets its cluster's files of the last week, and others with its key extensions") {
  read(day(0), "osaka", "/two-weeks-ago.doc");
  read(day(7, -1ns), "tokyo", "/too-early.doc");
  read(day(7, 0h), "tokyo", "/early.doc");
  read(day(7), "osaka", "/used.doc", 9);
  read(day(7), "osaka", "/rare.zip");
  read(day(9), "tokyo", "/elsewhere.doc");
  read(day(9), "tokyo", "/elsewhere.zip");
  accesses.push_back({day(9), "bob", "tokyo", "/of-another.doc"});
  Texts expected{"osaka/early.doc", "osaka/used.doc", "osaka/rare.zip", "osaka/elsewhere.doc"};
  if (GENERATE(false, true)) {
    rules = forwarding("send-all");
    expected.insert("osaka/elsewhere.zip");
  }
  auto sent = due(day(13, 20h));
  std::erase_if(sent, [](const auto& one) { return one.starts_with("tokyo"); });
  CHECK(sent == expected);
}

TEST_CASE_METHOD(PredictorFixture, "when a later event ends, what it changed or made is sent") {
  for (const auto* path : {"/changed.doc", "/same.doc"}) read(day(0), "osaka", path);
  CHECK(due(day(6, 20h)).size() == 2);
  for (const auto* path : {"/changed.doc", "/made.doc", "/made.mp4"}) write(day(6, 21h), "tokyo", path);
  for (const auto* path : {"/same.doc", "/only-read.doc"}) read(day(6, 21h), "tokyo", path);
  CHECK(due(day(6, 23h)).empty());
  CHECK(due(day(6, 23h + 1s)) == Texts{"osaka/changed.doc", "osaka/made.doc"});
  CHECK(due(day(7)).empty());
}

TEST_CASE_METHOD(PredictorFixture, "a gap longer than the setting ends an event") {
  const auto gap = GENERATE(Duration(2h), 2h + 1ns);
  read(day(0), "osaka", "/a.doc", 9);
  read(day(0) + gap, "osaka", "/a.zip");
  read(day(2), "tokyo", "/b.zip");
  CHECK(due(day(6, 20h)).contains("osaka/b.zip") == (gap > 2h));
}

TEST_CASE_METHOD(PredictorFixture, "only the files of a rule that pre-forwards are sent") {
  rules = rules_from(
      "time_zone: UTC\nrules: [{paths: /home/secret/**, policy: none},"
      "{paths: /home/*, exclude: /home/*/tmp, preforward: on}]");
  for (const auto* path :
       {"/home/ann/deep/a", "/home/ann/tmp/a", "/home/secret/a", "/other/a", "/home/ann/*"})
    read(day(0), "osaka", path);
  CHECK(due(day(6, 20h)) == Texts{"osaka/home/ann/deep/a"});
}

TEST_CASE("the settings of pre-forwarding are read and checked") {
  const auto settings = [](const std::string& text) { return forwarding(text).rules[0].preforward; };
  CHECK_FALSE(rules_from("rules: [{paths: /**}]").rules[0].preforward);
  CHECK_FALSE(settings("Off"));
  CHECK_FALSE(settings("true")->sends_all);
  const auto all = *settings(
      "{method: send-all, gap: 30m, key_share: 20%, overlap: 0.75, look_back: 21d, recent: 3d, "
      "send_at: '18:30', max_file_size: 1GiB, cache_share: 25%}");
  CHECK(all.sends_all);
  CHECK(std::tuple(all.gap, all.key_share, all.overlap, all.look_back.count(), all.recent.count()) ==
        std::tuple(30min, 0.2, 0.75, 3, 3));
  CHECK(std::tuple(all.send_at, *all.max_file_size, all.cache_share) == std::tuple(18h + 30min, 1_GiB, 0.25));

  CHECK_THROWS_WITH(settings("cluster"), Contains("clusters"));
  CHECK_THROWS_WITH(settings("{look_back: 10d}"), Contains("look_back") && Contains("whole weeks"));
  CHECK_THROWS_WITH(settings("{recent: 0}"), Contains("whole days"));
  CHECK_THROWS_WITH(settings("{send_at: '25:00'}"), Contains("send_at") && Contains("20:00"));
  CHECK_THROWS_WITH(settings("{overlap: 50}"), Contains("0 to 1"));
}

TEST_CASE("the simulator counts a hit only on a copy that is up to date") {
  const std::string first_week =
      "2024-01-01T10:00Z,osaka,ann,READ,/d/a.doc,,100\n"
      "2024-01-01T10:00Z,osaka,ann,READ,/d/b.doc,,30\n";
  const std::string visit = "2024-01-08T10:00Z,osaka,ann,READ,/d/a.doc,,100\n";
  const auto plain = replay(first_week + visit);
  CHECK(std::tuple(plain.accesses, plain.hits, plain.bytes_sent, plain.bytes_used) ==
        std::tuple(3U, 1U, 130_B, 100_B));

  CHECK(replay(first_week + "2024-01-08T05:00Z,tokyo,bob,WRITE,/d/a.doc,,100\n" + visit).hits == 0);
  const auto resent = replay(first_week + "2024-01-08T05:00Z,tokyo,ann,WRITE,/d/a.doc,,100\n" + visit);
  CHECK(std::tuple(resent.hits, resent.bytes_sent) == std::tuple(1U, 230_B));
  CHECK(replay(first_week + visit, "{max_file_size: 99}").bytes_sent == 30_B);

  // What is there already is not sent again.
  const auto twice = replay(first_week + visit + "2024-01-15T10:00Z,osaka,ann,READ,/d/a.doc,,100\n");
  CHECK(std::tuple(twice.hits, twice.bytes_sent) == std::tuple(2U, 130_B));

  for (const std::string time : {"2024-01-03T10:00Z", "2024-01-08T09:00Z"}) {
    CHECK(replay(first_week + time +
                 ",tokyo,bob,RENAME,/d,/e,\n2024-01-08T10:00Z,osaka,ann,READ,/e/a.doc,,100\n")
              .hits == 1);
  }
}

TEST_CASE("on the synthetic trace, prediction is within 6 points of send-all from week 3, for fewer bytes") {
  const auto trace = synthetic_trace(1);
  const auto predicted = simulate_preforward(trace, forwarding("clusters"), synthetic_home_site);
  const auto all = simulate_preforward(trace, forwarding("send-all"), synthetic_home_site);
  REQUIRE(predicted.weeks.size() == 6);
  CHECK(predicted.weeks[0].hits == 0);
  for (std::size_t week = 2; week < 6; ++week) {
    CAPTURE(week);
    CHECK(predicted.weeks[week].hit_share() > 0.5);
    CHECK(all.weeks[week].hit_share() - predicted.weeks[week].hit_share() < 0.06);
  }
  CHECK(predicted.from_week(0).bytes_sent < all.from_week(0).bytes_sent);
}

}  // namespace nas::test
