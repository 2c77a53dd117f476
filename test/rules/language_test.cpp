#include <catch2/catch.hpp>

#include "rules/schedule.hpp"
#include "test/rules/rules_text.hpp"

namespace nas::test {

using namespace std::chrono_literals;
using Catch::Contains;
using std::chrono::days;

TEST_CASE("rules have the documented defaults") {
  const auto rules =
      rules_from("rules: [{paths: /**}, {name: legal, paths: [/legal/**], pin: Tokyo, mode: auto}]");
  const auto& first = rules.rules.at(0);
  CHECK(first.mode == config::RuleMode::propose);
  CHECK(first.policy == config::Policy::adaptive);
  CHECK(first.period == days(14));
  CHECK(first.weights.write == 10 * first.weights.read);
  CHECK(first.classic.history == std::vector{0.5});
  CHECK(first.classic.threshold == 84);
  CHECK(first.classic.share == 0.5);
  CHECK(rules.rules.at(1).pin.site == "tokyo");
  CHECK(rules.rules.at(1).mode == config::RuleMode::automatic);
  CHECK(rules_from("rules: [{paths: /a, pin: o2}]").rules[0].pin.backend == "o2");
  CHECK(rules_from("rules: [{paths: /a, max_fill: 80 %}]").rules[0].limits.max_fill == 0.8);
}

TEST_CASE("a mistake in the rules is named with its line, key and fix") {
  const auto [line, message] = GENERATE(table<std::string, std::string>({
      {"treshold: 5", "did you mean 'threshold'"},
      {"policy: clasic", "did you mean 'classic'"},
      {"pin: tokio", "did you mean 'tokyo'"},
      {"share: 50", "a percentage like 80%"},
      {"period: 0", "use 1s to"},
      {"period: 14", "period"},
      {"exclude: [secret]", "must start with /"},
      {"exclude: [/a**]", "** must stand alone"},
      {"windows: [25:00-26:00]", "is not a window"},
      {"windows: [mon-fry]", "is not a window"},
      {"cold: {after: 90d}", "to"},
      {"backends: [tokyo]", "is not known"},
      {"weights: {read: 0, write: 0}", "nothing would count"},
  }));
  CHECK_THROWS_WITH(rules_from("rules:\n  - paths: [/**]\n    " + line + "\n"),
                    Contains("rules.yaml:3:") && Contains(message));
}

TEST_CASE("rules that contradict themselves are refused") {
  CHECK_THROWS_WITH(rules_from("rules: [{paths: /a, pin: tokyo, policy: classic}]"),
                    Contains("either a pin or a policy"));
  CHECK_THROWS_WITH(rules_from("rules: [{name: a, paths: /a}, {name: a, paths: /b}]"),
                    Contains("rename one"));
  CHECK_THROWS_WITH(rules_from("rules: [{paths: /a, min_size: 2GB, max_size: 1GB}]"),
                    Contains("below min_size"));
  CHECK_THROWS_WITH(rules_from(""), Contains("rules"));
}

TEST_CASE("patterns match whole directories") {
  const auto [pattern, path, matches, may_match_below] =
      GENERATE(table<std::string, std::string, bool, bool>({
          {"/**", "/", true, true},
          {"/legal/**", "/legal", true, true},
          {"/legal/**", "/legal/a/b", true, true},
          {"/legal/**", "/legalese", false, false},
          {"/legal/**", "/", false, true},
          {"/legal/", "/legal", true, false},
          {"/home/*", "/home/.ann", true, false},
          {"/home/*", "/home/ann/x", false, false},
          {"/home/*/mail", "/home/ann", false, true},
          {"**/tmp", "/tmp", true, true},
          {"/**/tmp", "/a/tmp/b", false, true},
          {"/y20[0-2]?", "/y2024", true, false},
          {"/[old] plans", "/[old] plans", true, false},
      }));
  CAPTURE(pattern, path);
  CHECK(config::PathPattern::parse(pattern)->matches(path) == matches);
  CHECK(config::PathPattern::parse(pattern)->may_match_below(path) == may_match_below);
}

TEST_CASE("windows open by local wall-clock time") {
  const auto opening = [](const std::string& zone, const std::string& windows, Duration after_monday) {
    const auto rules = rules_from("time_zone: " + zone + "\nrules: [{paths: /**, windows: " + windows + "}]");
    return rules::next_opening(rules.rules[0], rules.time_zone, day_zero + after_monday) - day_zero;
  };
  CHECK(opening("UTC", "[]", 12h) == 12h);
  CHECK(opening("UTC", "22:00-06:00", 12h) == 22h);
  CHECK(opening("UTC", "22:00-06:00", 5h) == 5h);
  CHECK(opening("UTC", "22:00-06:00", 6h) == 22h);
  CHECK(opening("UTC", "Sun 22:00-06:00", 5h) == 5h);
  CHECK(opening("UTC", "mon 1:00-2:00", 3h) == days(7) + 1h);
  CHECK(opening("UTC", "[sat-sun, 'wed,fri 20:00-24:00']", 3h) == days(2) + 20h);
  CHECK(opening("Asia/Tokyo", "22:00-06:00", 0h) == 13h);
  // Summer time begins on day 90.
  CHECK(opening("Europe/Berlin", "22:00-23:00", days(89)) == days(89) + 21h);
  CHECK(opening("Europe/Berlin", "22:00-23:00", days(90)) == days(90) + 20h);
}

}  // namespace nas::test
