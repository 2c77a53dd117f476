#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include <cctz/time_zone.h>

#include "config/rules_pattern.hpp"
#include "config/rules_preforward.hpp"
#include "config/rules_window.hpp"
#include "config/words.hpp"
#include "nas_switch/base/units.hpp"

// rules.yaml, checked and with its defaults filled in. docs/rules.md explains each setting.

namespace nas::config {

enum class RuleMode : std::uint8_t { propose, automatic };
enum class Policy : std::uint8_t { adaptive, classic, none, pin };

std::string_view name_of(RuleMode mode);
std::string_view name_of(Policy policy);

// What one READ and one WRITE add to a site's score.
struct Weights {
  double read = 1;
  double write = 10;
};

struct ClassicSettings {
  std::vector<double> history{0.5};
  double threshold = 84;
  double share = 0.5;
};

struct AdaptiveSettings {
  double horizon = 8;  // The number of periods within which a move must pay for itself.
  double margin = 0.1;
  Bytes move_cost = 256_KiB;
};

// Where a pin keeps its directories. Exactly one of the two is set.
struct Destination {
  std::string site;
  std::string backend;
};

// Directories that have been unused for `after` are sent to an archive.
struct Cold {
  Duration after{};
  std::string to;  // The name of a backend.
};

struct MoveLimits {
  std::optional<Bytes> min_size;
  std::optional<Bytes> max_size;
  std::optional<std::uint64_t> max_files;
  Duration cooldown{};
  std::vector<Window> windows;  // If empty, moves may run at any time.
  std::optional<Bytes> budget;  // The bytes that the rule may move in each period.
  std::optional<double> max_fill;
  Words backends;  // The allowed targets, in order of preference. If empty, any backend.
};

struct Rule {
  std::string name;
  std::vector<PathPattern> paths;
  std::vector<PathPattern> exclude;
  RuleMode mode = RuleMode::propose;
  Policy policy = Policy::adaptive;
  Duration period = std::chrono::days(14);
  Weights weights;
  ClassicSettings classic;
  AdaptiveSettings adaptive;
  Destination pin;
  std::optional<Cold> cold;
  MoveLimits limits;
  std::optional<Preforward> preforward;
};

struct Rules {
  RuleMode mode = RuleMode::propose;
  cctz::time_zone time_zone = cctz::local_time_zone();
  std::vector<Rule> rules;
};

// The sites and backends that rules may name.
struct KnownNames {
  Words sites;
  Words backends;
};

// Parses and checks the text of a rules file. Without `known`, any name of a site or a backend is accepted,
// and a pin is taken to name a site.
Result<Rules> parse_rules(const std::string& text, const std::filesystem::path& file,
                          const std::optional<KnownNames>& known);
Result<Rules> load_rules(const std::filesystem::path& file, const std::optional<KnownNames>& known);

// The rules in force without a rules file: one rule that covers everything, and only proposes moves, by the
// adaptive policy.
Rules default_rules();

}  // namespace nas::config
