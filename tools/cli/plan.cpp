#include <fmt/format.h>

#include "nas_switch/base/text_table.hpp"
#include "nas_switch/limits/rules.hpp"
#include "tools/cli/arguments.hpp"
#include "tools/cli/commands.hpp"

namespace nas {
namespace {

void print_move(const json::value& move) {
  const auto& members = move.as_object();
  fmt::print("{}: {} -> {}\n  Rule {}: {}.\n", text_at(move, "path"), text_at(move, "from"),
             text_at(move, "to"), text_at(move, "rule"), text_at(move, "reason"));
  if (const auto kept = joined(move.at("leave_behind")); !kept.empty())
    fmt::print("  Leaves behind {}.\n", kept);
  if (members.contains("not_before"))
    fmt::print("  Waits for the window that opens at {}.\n", text_at(move, "not_before"));
  if (!members.contains("state")) return;
  const auto message = text_at(move, "message");
  fmt::print("  Outcome: {}{}{}.\n", text_at(move, "state"), message.empty() ? "" : ": ", message);
}

void print_plan(const json::value& plan, bool applied) {
  if (const auto* error = plan.as_object().if_contains("rules_error"))
    fmt::print("Using the last good rules, because of {}\n\n", error->as_string().c_str());
  const auto& moves = plan.at("moves").as_array();
  for (const auto& move : moves) print_move(move);
  if (moves.empty()) fmt::print("Nothing would move.\n");

  TextTable stays({"NO MOVE OF ITS OWN", "ON", "RULE", "WHY"});
  for (const auto& stay : plan.at("stays").as_array())
    stays.add({text_at(stay, "path"), text_at(stay, "from"), text_at(stay, "rule"), text_at(stay, "reason")});
  if (!plan.at("stays").as_array().empty()) fmt::print("\n{}", stays.text());
  if (const auto more = count_at(plan, "stays_not_listed"); more > 0)
    fmt::print("And {}; see them with --path or --all.\n",
               counted(more, "more directory", "more directories"));
  if (!applied && !moves.empty())
    fmt::print("\nNothing has been moved. `nas-switch plan --apply` makes {}.\n",
               counted(moves.size(), "move"));
}

Outcome<> plan(Invocation& invocation) {
  const bool apply = invocation.has("--apply");
  std::string path = "/";
  if (invocation.has("--path")) {
    if (apply)
      return bad_usage("--apply carries out the whole plan; for one directory use `nas-switch move`");
    TRY(path, path_argument(invocation.value("--path")));
  }
  const auto most = invocation.has("--all") ? SIZE_MAX : limits::unmoved_shown;
  TRY(auto answer, invocation.ask("plan", {{"apply", apply}, {"path", path}, {"most", most}}));

  const auto unfinished = std::ranges::count_if(answer.at("moves").as_array(), [&](const json::value& move) {
    return apply && text_at(move, "state") != "done";
  });
  invocation.answer(std::move(answer), [&](const json::value& shown) { print_plan(shown, apply); });
  if (unfinished == 0) return {};
  return fail(Errc::io,
              counted(static_cast<std::uint64_t>(unfinished), "move is", "moves are") + " not done");
}

}  // namespace

Command plan_command() {
  return {"plan",
          "Show what the rules would move if the period ended now, and why",
          {{"--apply", "Make the moves, and wait for them"},
           {"--path", "Show only what concerns this directory", "PATH"},
           {"--all", "List every directory that stays, not only the busiest"}},
          plan};
}

}  // namespace nas
