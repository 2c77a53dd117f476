#include "config/rules.hpp"

#include <fmt/format.h>

#include "config/quantities.hpp"
#include "config/yaml.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/text_file.hpp"
#include "nas_switch/limits/preforward.hpp"
#include "nas_switch/limits/rules.hpp"

namespace nas::config {
namespace {

using Names = std::optional<KnownNames>;
constexpr double huge = 1e15;

RuleMode read_mode(const Value& value) {
  return value.one_of({"propose", "auto"}) == "auto" ? RuleMode::automatic : RuleMode::propose;
}

std::string read_backend(const Value& value, const Names& known) {
  return known ? value.one_of(known->backends) : value.text();
}

// "0.8" or "80%".
double read_fraction(const Value& value) {
  const auto text = value.text();
  const bool percent = text.ends_with('%');
  const auto number =
      parse_number(trimmed(std::string_view(text).substr(0, text.size() - (percent ? 1 : 0))));
  const double fraction = value.accept(number) / (percent ? 100 : 1);
  if (fraction < 0 || fraction > 1)
    value.reject(fmt::format("{} is out of range; use 0 to 1, or a percentage like 80%", text));
  return fraction;
}

Duration read_length(const Value& value, Duration least) {
  const auto length = value.duration();
  if (length < least || length > limits::longest_rule_time) {
    value.reject(fmt::format("{} is out of range; use {} to {}", value.text(), format_duration(least),
                             format_duration(limits::longest_rule_time)));
  }
  return length;
}

std::vector<PathPattern> read_patterns(const Value& value) {
  std::vector<PathPattern> patterns;
  for (const auto& item : value.list()) patterns.push_back(item.accept(PathPattern::parse(item.text())));
  return patterns;
}

// A name that is both a site's and a backend's means the site.
Destination read_pin(const Value& value, const Names& known) {
  if (!known) return {.site = value.text()};
  auto names = known->sites;
  names.insert(names.end(), known->backends.begin(), known->backends.end());
  auto name = value.one_of(names);
  if (find_word(name, known->sites)) return {.site = std::move(name)};
  return {.backend = std::move(name)};
}

Policy read_policy(const Section& keys) {
  const auto policy = keys.find("policy");
  if (keys.find("pin")) {
    if (policy) policy->reject("a rule has either a pin or a policy; remove one");
    return Policy::pin;
  }
  const auto name = policy ? policy->one_of({"adaptive", "classic", "none"}) : "adaptive";
  if (name == "none") return Policy::none;
  return name == "classic" ? Policy::classic : Policy::adaptive;
}

void read_weights(const Value& value, Weights& weights) {
  const auto keys = value.section({"read", "write"});
  if (const auto read = keys.find("read")) weights.read = read->number(0, huge);
  if (const auto write = keys.find("write")) weights.write = write->number(0, huge);
  if (weights.read + weights.write == 0) value.reject("both are 0, so nothing would count; raise one");
}

// The settings of the policy that is not in use are checked too, and then ignored, so that an admin can
// change policy by editing one word.
void read_scoring(const Section& keys, Rule& rule) {
  if (const auto weights = keys.find("weights")) read_weights(*weights, rule.weights);
  if (const auto history = keys.find("history")) {
    rule.classic.history.clear();
    for (const auto& item : history->list()) rule.classic.history.push_back(item.number(0, huge));
    if (rule.classic.history.size() > limits::max_history)
      history->reject(fmt::format("has more than {} periods; use a longer period", limits::max_history));
  }
  if (const auto threshold = keys.find("threshold")) rule.classic.threshold = threshold->number(0, huge);
  if (const auto share = keys.find("share")) rule.classic.share = read_fraction(*share);
  if (const auto horizon = keys.find("horizon")) rule.adaptive.horizon = horizon->number(1, 1000);
  if (const auto margin = keys.find("margin")) rule.adaptive.margin = read_fraction(*margin);
  if (const auto cost = keys.find("move_cost")) rule.adaptive.move_cost = cost->size();
}

MoveLimits read_limits(const Section& keys, const Names& known) {
  MoveLimits limits;
  if (const auto least = keys.find("min_size")) limits.min_size = least->size();
  if (const auto most = keys.find("max_size")) {
    limits.max_size = most->size();
    if (limits.max_size < limits.min_size) most->reject("is below min_size, so nothing could move; raise it");
  }
  if (const auto files = keys.find("max_files")) limits.max_files = files->whole_number(0, UINT64_MAX);
  if (const auto cooldown = keys.find("cooldown")) limits.cooldown = read_length(*cooldown, {});
  if (const auto budget = keys.find("budget")) limits.budget = budget->size();
  if (const auto fill = keys.find("max_fill")) limits.max_fill = read_fraction(*fill);
  if (const auto windows = keys.find("windows")) {
    for (const auto& item : windows->list()) limits.windows.push_back(item.accept(parse_window(item.text())));
  }
  if (const auto backends = keys.find("backends")) {
    for (const auto& item : backends->list()) limits.backends.push_back(read_backend(item, known));
  }
  return limits;
}

template <class Unit>
Unit read_whole(const Value& value, std::string_view units) {
  const auto length = value.duration();
  constexpr std::chrono::weeks most(limits::max_look_back_weeks);
  if (length < Unit(1) || length > most || length % Unit(1) != Duration::zero()) {
    value.reject(fmt::format("{} will not do; use whole {}, from {} to {}", value.text(), units,
                             format_duration(Unit(1)), format_duration(most)));
  }
  return std::chrono::floor<Unit>(length);
}

std::optional<Preforward> read_preforward(const Value& value) {
  Preforward settings;
  if (!value.is_map()) {
    const auto word = value.one_of({"clusters", "send-all", "on", "true", "yes", "off", "false", "no"});
    settings.sends_all = word == "send-all";
    return find_word(word, {"off", "false", "no"}) ? std::nullopt : std::optional(settings);
  }
  const auto keys = value.section({"method", "gap", "key_share", "overlap", "look_back", "recent", "send_at",
                                   "max_file_size", "cache_share"});
  if (const auto method = keys.find("method"))
    settings.sends_all = method->one_of({"clusters", "send-all"}) == "send-all";
  if (const auto gap = keys.find("gap")) settings.gap = read_length(*gap, limits::shortest_period);
  if (const auto share = keys.find("key_share")) settings.key_share = read_fraction(*share);
  if (const auto overlap = keys.find("overlap")) settings.overlap = read_fraction(*overlap);
  if (const auto back = keys.find("look_back"))
    settings.look_back = read_whole<std::chrono::weeks>(*back, "weeks");
  if (const auto recent = keys.find("recent"))
    settings.recent = read_whole<std::chrono::days>(*recent, "days");
  if (const auto at = keys.find("send_at")) {
    const auto time = parse_time_of_day(at->text());
    if (!time) at->reject(fmt::format("'{}' is not a time of day; write one like 20:00", at->text()));
    settings.send_at = *time;
  }
  if (const auto most = keys.find("max_file_size")) settings.max_file_size = most->size();
  if (const auto share = keys.find("cache_share")) settings.cache_share = read_fraction(*share);
  return settings;
}

Rule read_rule(const Value& value, const Rules& earlier, const Names& known) {
  const auto keys = value.section(
      {"name",     "paths",     "exclude",   "mode",    "policy",  "pin",      "cold",      "period",
       "weights",  "history",   "threshold", "share",   "horizon", "margin",   "move_cost", "min_size",
       "max_size", "max_files", "cooldown",  "windows", "budget",  "max_fill", "backends",  "preforward"});
  Rule rule{.mode = earlier.mode, .policy = read_policy(keys)};
  const auto name = keys.find("name");
  rule.name = name ? printable(name->text()) : fmt::format("rule-{}", earlier.rules.size() + 1);
  if (std::ranges::count(earlier.rules, rule.name, &Rule::name) > 0)
    name.value_or(value).reject(fmt::format("an earlier rule is named '{}' too; rename one", rule.name));

  const auto paths = keys.require("paths", "[\"/**\"]");
  rule.paths = read_patterns(paths);
  if (rule.paths.empty()) paths.reject("is empty; for every directory write [\"/**\"]");
  if (const auto exclude = keys.find("exclude")) rule.exclude = read_patterns(*exclude);
  if (const auto mode = keys.find("mode")) rule.mode = read_mode(*mode);
  if (const auto period = keys.find("period")) rule.period = read_length(*period, limits::shortest_period);
  if (const auto pin = keys.find("pin")) rule.pin = read_pin(*pin, known);
  if (const auto cold = keys.find("cold")) {
    if (rule.policy == Policy::pin)
      cold->reject("a pinned directory cannot be sent away; remove pin or cold");
    const auto parts = cold->section({"after", "to"});
    rule.cold = Cold{read_length(parts.require("after", "90d"), limits::shortest_period),
                     read_backend(parts.require("to", "archive"), known)};
  }
  if (const auto preforward = keys.find("preforward")) rule.preforward = read_preforward(*preforward);
  read_scoring(keys, rule);
  rule.limits = read_limits(keys, known);
  return rule;
}

void read_rules_document(const Value& document, const Names& known, Rules& rules) {
  const auto keys = document.section({"mode", "time_zone", "rules"});
  if (const auto mode = keys.find("mode")) rules.mode = read_mode(*mode);
  if (const auto zone = keys.find("time_zone"); zone && !cctz::load_time_zone(zone->text(), &rules.time_zone))
    zone->reject(fmt::format("'{}' is not known; use a name like Asia/Tokyo or UTC", zone->text()));
  // Required, because a file that an editor has just emptied must not pass for "no rules".
  for (const auto& item : keys.require("rules", "[{paths: [\"/**\"]}]").list())
    rules.rules.push_back(read_rule(item, rules, known));
}

}  // namespace

std::string_view name_of(RuleMode mode) { return mode == RuleMode::automatic ? "auto" : "propose"; }

std::string_view name_of(Policy policy) {
  constexpr std::array names{"adaptive", "classic", "none", "pin"};
  return names.at(raw(policy));
}

Result<Rules> parse_rules(const std::string& text, const std::filesystem::path& file, const Names& known) {
  Rules rules;
  ENSURE(read_yaml(text, file, [&](const Value& document) { read_rules_document(document, known, rules); }));
  return rules;
}

Result<Rules> load_rules(const std::filesystem::path& file, const Names& known) {
  TRY(const auto text, read_text_file(file));
  return parse_rules(text, file, known);
}

Rules default_rules() { return {.rules = {{.name = "default", .paths = {*PathPattern::parse("/**")}}}}; }

}  // namespace nas::config
