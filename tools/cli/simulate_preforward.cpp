#include "tools/cli/simulate_preforward.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "rules/preforward_simulator.hpp"
#include "tools/cli/arguments.hpp"

namespace nas {
namespace {

json::object describe(const rules::PreforwardTally& tally) {
  return {{"accesses", tally.accesses},
          {"remote_accesses", tally.remote},
          {"hits", tally.hits},
          {"hit_share", tally.hit_share()},
          {"remote_hit_share", tally.remote_hit_share()},
          {"files_sent", tally.files_sent},
          {"bytes_sent", tally.bytes_sent.count()},
          {"bytes_used", tally.bytes_used.count()},
          {"bytes_wasted", (tally.bytes_sent - tally.bytes_used).count()}};
}

void print_preforward_simulation(const json::value& result) {
  TextTable table({"WEEK", ">ACCESSES", ">REMOTE", ">HITS", ">FILES SENT", ">SENT", ">USED", ">WASTED"});
  const auto add = [&](std::string name, const json::value& tally) {
    const auto count = [&](std::string_view key) { return std::to_string(count_at(tally, key)); };
    const auto size = [&](std::string_view key) { return format_size(Bytes(count_at(tally, key))); };
    table.add({std::move(name), count("accesses"), count("remote_accesses"),
               fmt::format("{:.1f}%", 100 * number_at(tally, "hit_share")), count("files_sent"),
               size("bytes_sent"), size("bytes_used"), size("bytes_wasted")});
  };
  for (std::size_t week = 0; const auto& tally : result.at("weeks").as_array())
    add(std::to_string(++week), tally);
  add("all", result);
  fmt::print("Pre-forwarding by {}, with all data at {}, for {} at {}.\n\n{}", text_at(result, "preforward"),
             text_at(result, "home"), counted(count_at(result, "users"), "user"), joined(result.at("sites")),
             table.text());
}

}  // namespace

Outcome<> show_preforwarding(Invocation& invocation, const rules::Trace& trace, const config::Rules& rules,
                             const std::string& home) {
  const config::Words methods{"clusters", "send-all"};
  const auto method = config::find_word(invocation.value("--preforward"), methods);
  if (!method) return bad_usage("--preforward is either clusters or send-all");
  if (invocation.has("--moves")) return bad_usage("--preforward makes no moves; leave --moves out");
  if (trace.users.all() == config::Words{""})
    return bad_usage("--preforward follows users, but the trace names none; give it a column 'user'");

  const auto result = rules::simulate_preforward(trace, rules::with_preforward(rules, *method == 1), home);
  auto document = describe(result.from_week(0));
  document.insert({{"home", home}, {"preforward", methods[*method]}});
  // The sites are shown so that a misspelt one stands out.
  document["sites"] = json::array(trace.sites.all().begin(), trace.sites.all().end());
  document["users"] =
      trace.users.all().size() - static_cast<std::size_t>(std::ranges::count(trace.users.all(), ""));
  auto& weeks = document["weeks"].emplace_array();
  for (const auto& week : result.weeks) weeks.push_back(describe(week));
  invocation.answer(std::move(document), print_preforward_simulation);
  return {};
}

}  // namespace nas
