#include <charconv>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "nas_switch/fs/text_file.hpp"
#include "rules/planner/documents.hpp"
#include "rules/simulator.hpp"
#include "rules/synthetic_trace.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/selected_log.hpp"
#include "tools/cli/simulate_preforward.hpp"

namespace nas {
namespace {

struct Setup {
  rules::Trace trace;
  config::Rules rules;
  std::vector<rules::BackendState> backends;
  std::string home_site;
  std::string home_backend;
};

Outcome<config::Rules> chosen_rules(const Invocation& invocation, const config::SwitchConfig* config,
                                    const std::optional<config::KnownNames>& known) {
  if (invocation.has("--rules")) return from_user(config::load_rules(invocation.value("--rules"), known));
  if (config != nullptr && config->rules) return from_user(config::load_rules(*config->rules, known));
  return config::default_rules();
}

Outcome<std::optional<rules::DateOrder>> date_order(const Invocation& invocation) {
  if (!invocation.has("--dates")) return std::nullopt;
  const auto found = config::find_word(invocation.value("--dates"), {"day-first", "month-first"});
  if (!found) return bad_usage("--dates is either day-first or month-first");
  return static_cast<rules::DateOrder>(*found);
}

Outcome<Setup> set_up_trace(const Invocation& invocation) {
  if (!invocation.has("--home")) return bad_usage("say with --home SITE where all data starts");
  for (const auto& option : SelectedLog::options()) {
    if (invocation.has(option.name))
      return bad_usage(option.name + " is for the switch's own log, not for a trace");
  }
  const auto file = invocation.value("TRACE");
  TRY(const auto order, date_order(invocation));
  TRY(const auto text, from_user(read_text_file(file, Bytes::max())));
  Setup setup;
  TRY(setup.trace, from_user(rules::parse_trace(text, file, order)));
  std::optional<config::SwitchConfig> config;
  if (invocation.has("--config") && !invocation.has("--rules")) {
    TRY(config, invocation.config());
  }
  TRY(setup.rules, chosen_rules(invocation, config ? &*config : nullptr, std::nullopt));

  const auto& sites = setup.trace.sites.all();
  setup.home_site = invocation.value("--home");
  if (const auto known = config::find_word(setup.home_site, sites)) {
    setup.home_site = sites[*known];
  } else if (!sites.empty()) {
    fmt::print(stderr, "nas-switch: note: no access comes from '{}'; if that is a mistake, {}\n",
               printable(setup.home_site), printable(config::suggestion(setup.home_site, sites)));
  }
  setup.home_backend = setup.home_site;
  setup.backends = rules::assume_backends(setup.trace, setup.rules, setup.home_site);
  return setup;
}

Outcome<Setup> set_up_own_log(Invocation& invocation) {
  TRY(const auto config, invocation.config());
  Setup setup{.home_site = invocation.has("--home") ? invocation.value("--home") : config.site};
  TRY(setup.rules,
      chosen_rules(invocation, &config, config::KnownNames{config.site_names(), config.backend_names()}));
  for (const auto& backend : config.backends) setup.backends.push_back({backend.name, backend.site});
  const auto home = std::ranges::find_if(setup.backends, [&](const auto& backend) {
    return config::find_word(setup.home_site, {backend.site}).has_value();
  });
  if (home == setup.backends.end())
    return bad_usage(
        fmt::format("there is no backend at '{}'; give --home a site that has one", setup.home_site));
  setup.home_site = home->site;
  setup.home_backend = home->name;

  TRY(auto log, SelectedLog::open(invocation));
  ENSURE(log.for_each([&](const accesslog::Record& record) { setup.trace.add(record); }));
  return setup;
}

Outcome<Setup> set_up_synthetic_trace(const Invocation& invocation) {
  if (invocation.has("TRACE") || invocation.has("--home") || !invocation.has("--preforward"))
    return bad_usage("--travellers goes with --preforward, and takes the place of a trace and of --home");
  const auto text = invocation.value("--travellers");
  std::uint64_t seed = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), seed);
  if (error != std::errc() || end != text.data() + text.size())
    return bad_usage(fmt::format("--travellers: '{}' is not a seed; give a whole number", text));
  Setup setup{.trace = rules::synthetic_trace(seed), .home_site = rules::synthetic_home_site};
  TRY(setup.rules, chosen_rules(invocation, nullptr, std::nullopt));
  setup.rules.time_zone = cctz::utc_time_zone();
  return setup;
}

// These counts are shown so that a misspelt site stands out.
json::object accesses_by_site(const rules::Trace& trace) {
  std::map<std::string, std::uint64_t> counts;
  for (const auto& entry : trace.entries) {
    if (entry.operation != accesslog::Operation::rename) counts[trace.sites[entry.site]] += entry.count;
  }
  return {counts.begin(), counts.end()};
}

json::object describe(const rules::Simulation& result, const Setup& setup, bool with_moves) {
  json::object out{{"home", setup.home_site},
                   {"accesses", result.accesses},
                   {"sites", accesses_by_site(setup.trace)},
                   {"local_share", result.share(result.local)},
                   {"never_move_share", result.share(result.local_if_never_moved)},
                   {"hindsight_share", result.share(result.local_with_hindsight)},
                   {"moves", result.moves.size()},
                   {"bytes_moved", result.bytes_moved.count()}};
  if (!with_moves) return out;
  auto& list = out["move_list"].emplace_array();
  for (const auto& move : result.moves) {
    auto described = planner::describe(move);
    described["time"] = rules::format_time(move.not_before);
    list.push_back(std::move(described));
  }
  return out;
}

void print_simulation(const json::value& result) {
  if (const auto* list = result.as_object().if_contains("move_list")) {
    TextTable moves({"TIME", "PATH", "FROM", "TO", "WHY"});
    for (const auto& move : list->as_array()) {
      moves.add({text_at(move, "time"), text_at(move, "path"), text_at(move, "from"), text_at(move, "to"),
                 text_at(move, "reason")});
    }
    fmt::print("{}\n", moves.text());
  }
  const auto percent = [&](std::string_view key) {
    return fmt::format("{:.1f}%", 100 * number_at(result, key));
  };
  const Bytes copied(count_at(result, "bytes_moved"));
  TextTable table({"", ">LOCAL", ">MOVES", ">COPIED"});
  table.add({"never moving", percent("never_move_share"), "0", "-"});
  table.add({"these rules", percent("local_share"), std::to_string(count_at(result, "moves")),
             copied > 0_B ? format_size(copied) : "-"});
  table.add({"hindsight", percent("hindsight_share"), "-", "-"});
  config::Words sites;
  for (const auto& [site, count] : result.at("sites").as_object())
    sites.push_back(fmt::format("{} from {}", count.to_number<std::uint64_t>(), std::string(site)));
  fmt::print("{} ({}), with all data starting at {}.\n\n{}",
             counted(count_at(result, "accesses"), "access", "accesses"), fmt::join(sites, ", "),
             text_at(result, "home"), table.text());
}

Outcome<> simulate(Invocation& invocation) {
  TRY(const auto setup, invocation.has("--travellers") ? set_up_synthetic_trace(invocation)
                        : invocation.has("TRACE")      ? set_up_trace(invocation)
                                                       : set_up_own_log(invocation));
  if (setup.trace.entries.empty()) return fail(Errc::invalid, "there are no accesses to replay");
  if (invocation.has("--preforward"))
    return show_preforwarding(invocation, setup.trace, setup.rules, setup.home_site);
  const auto result = rules::simulate(setup.trace, setup.rules, setup.backends, setup.home_backend);
  invocation.answer(describe(result, setup, invocation.has("--moves")), print_simulation);
  return {};
}

}  // namespace

Command simulate_command() {
  std::vector<Option> options{
      {"TRACE", "A CSV file with the columns time,site,user,op,path; without it, the switch's own log"},
      {"--home", "Where all data starts", "SITE"},
      {"--rules", "The rules to try; by default adaptive everywhere, or the config's for the log or with -c",
       "FILE"},
      {"--dates", "How to read 01/02/2024: day-first or month-first", "ORDER"},
      {"--moves", "List every move, with its reason"},
      {"--preforward", "Try pre-forwarding alone, with no moves: clusters or send-all", "METHOD"},
      {"--travellers", "For --preforward: make up a trace of travelling users", "SEED"}};
  std::ranges::copy(SelectedLog::options(), std::back_inserter(options));
  return {"simulate", "Replay a trace or the log, and compare the rules with never moving and with hindsight",
          options, simulate};
}

}  // namespace nas
