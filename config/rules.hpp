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
  double horizon = 8;  // Periods within which a move must pay for itself.
  double margin = 0.1;
  Bytes move_cost = 256_KiB;
};

// One of the two is set.
struct Destination {
  std::string site;
  std::string backend;
};

struct Cold {
  Duration after{};
  std::string to;  // A backend.
};

struct MoveLimits {
  std::optional<Bytes> min_size;
  std::optional<Bytes> max_size;
  std::optional<std::uint64_t> max_files;
  Duration cooldown{};
  std::vector<Window> windows;  // Empty is always.
  std::optional<Bytes> budget;  // For each period.
  std::optional<double> max_fill;
  Words backends;  // In order of preference. Empty is any.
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

struct KnownNames {
  Words sites;
  Words backends;
};

// Without `known`, any name of a site or a backend is taken, and a pin names a site.
Result<Rules> parse_rules(const std::string& text, const std::filesystem::path& file,
                          const std::optional<KnownNames>& known);
Result<Rules> load_rules(const std::filesystem::path& file, const std::optional<KnownNames>& known);

// Proposes by the adaptive policy, everywhere.
Rules default_rules();

}  // namespace nas::config
