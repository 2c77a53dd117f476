#include "tools/cli/pool.hpp"

#include <thread>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/control.hpp"
#include "rules/pool/split.hpp"
#include "tools/cli/progress.hpp"

namespace nas {
namespace {

Outcome<std::string> choose(const std::string& given, const config::Words& known, std::string_view kind) {
  if (const auto found = config::find_word(given, known)) return known[*found];
  return bad_usage(fmt::format("there is no {} '{}'; {}", kind, given, config::suggestion(given, known)));
}

Outcome<config::Backend> pool_argument(const Invocation& invocation) {
  TRY(const auto config, invocation.config());
  config::Words pools;
  for (const auto& backend : config.backends) {
    if (backend.is_pool()) pools.push_back(backend.name);
  }
  if (pools.empty())
    return bad_usage("the config has no pool; add a backend like bulk: {pool: {members: [disk1, disk2]}}");
  TRY(const auto name, choose(invocation.value("NAME"), pools, "pool"));
  return *std::ranges::find(config.backends, name, &config::Backend::name);
}

Outcome<json::object> plan_request(const Invocation& invocation, const config::Backend& pool) {
  const bool compares = !invocation.has("--method");
  TRY(const auto method, choose(compares ? "min-move" : invocation.value("--method"),
                                {pool::method_names.begin(), pool::method_names.end()}, "method"));
  config::Words members;
  for (const auto& member : pool.members) members.push_back(member.name);
  json::array leavers;
  for (const auto& given : invocation.values("--drain")) {
    TRY(const auto leaver, choose(given, members, "member"));
    leavers.emplace_back(leaver);
  }
  return json::object{
      {"pool", pool.name}, {"url", pool.url}, {"method", method}, {"compare", compares}, {"drain", leavers}};
}

std::string percent(const json::value& object, std::string_view key) {
  return fmt::format("{:.1f}%", 100 * number_at(object, key));
}

std::string size_at(const json::value& object, std::string_view key) {
  return format_size(Bytes(count_at(object, key)));
}

void print_pool_plan(const json::value& plan) {
  TextTable methods({"METHOD", ">F", ">D", ">H", ">M", ">S", ">FILES TO MOVE", ">SIZE"});
  const auto add = [&](const std::string& name, const json::value& figures) {
    std::vector cells{name};
    for (const auto* figure : {"F", "D", "H", "M", "S"})
      cells.push_back(fmt::format("{:.4f}", number_at(figures, figure)));
    cells.insert(cells.end(),
                 {std::to_string(count_at(figures, "files_to_move")), size_at(figures, "bytes_to_move")});
    methods.add(std::move(cells));
  };
  add("(as it is)", plan.at("now"));
  const auto* compared = plan.as_object().if_contains("methods");
  for (const auto& one : compared != nullptr ? compared->as_array() : json::array({plan}))
    add(text_at(one, "method"), one);

  TextTable members({"MEMBER", ">FILES", ">SIZE", ">KEYS"});
  for (const auto& member : plan.at("members").as_array()) {
    members.add({text_at(member, "name"), std::to_string(count_at(member, "files")), size_at(member, "bytes"),
                 percent(member, "width")});
  }
  fmt::print(
      "{}\nF, D and H are the spreads of the members' shares of files, bytes and keys, and S is their mean.\n"
      "M is the share of files that move.\n\nAfter {}:\n{}",
      methods.text(), text_at(plan, "method"), members.text());
  if (number_at(plan, "sampled_share") < 1)
    fmt::print("\nFrom a sample of {} of the files.\n", percent(plan, "sampled_share"));
}

Outcome<> plan(Invocation& invocation, const config::Backend& pool) {
  TRY(const auto request, plan_request(invocation, pool));
  TRY(auto planned, invocation.ask("pool.plan", request));
  invocation.answer(std::move(planned), print_pool_plan);
  return {};
}

// Shows the progress of a rebalance until it ends, and returns the pool's status then.
Outcome<json::value> follow(Invocation& invocation, const json::value& plan) {
  ProgressLine line;
  for (Duration pause = limits::progress_redraw_interval / 32;;
       pause = std::min(2 * pause, limits::progress_redraw_interval)) {
    auto status = invocation.ask("pool.status", {{"pool", plan.at("pool")}});
    if (!status)
      return fail(Errc::unavailable,
                  status.error().message + "; the rebalance goes on when the switch runs again");
    const auto& rebalance = status->at("rebalance");
    if (rebalance.at("state") != "running") return status;
    const Bytes total(count_at(plan, "bytes_to_move"));
    line.show("rebalancing", std::min(total, Bytes(count_at(rebalance, "bytes_sent"))), total,
              text_at(rebalance, "message"));
    std::this_thread::sleep_for(pause);
  }
}

void print_drained(const json::value& members) {
  for (const auto& member : members.as_array()) {
    if (member.at("role") != "drained") continue;
    fmt::print(
        "Member {} holds nothing. To remove it, delete it under `members` and `backends`, and restart the "
        "switch.\n",
        text_at(member, "name"));
  }
}

Outcome<> rebalance(Invocation& invocation, const config::Backend& pool) {
  TRY(const auto request, plan_request(invocation, pool));
  TRY(auto started, invocation.ask("pool.rebalance", request));
  if (invocation.has("--detach")) {
    started.as_object()["state"] = "running";
    invocation.answer(std::move(started), [](const json::value& plan) {
      fmt::print("{} will move. Watch it with `nas-switch pool status {}`.\n",
                 counted(count_at(plan, "files_to_move"), "file"), text_at(plan, "pool"));
    });
    return {};
  }
  TRY(const auto status, follow(invocation, started));
  for (const auto* key : {"state", "message", "objects_moved", "bytes_sent"})
    started.as_object()[key] = status.at("rebalance").at(key);
  const bool failed = started.at("state") == "failed";
  invocation.answer(started, [&](const json::value& plan) {
    if (failed) return;
    fmt::print("Rebalanced {} by {}: moved {}, {}. F {:.4f}, D {:.4f}, H {:.4f}, M {:.4f}, S {:.4f}.\n",
               text_at(plan, "pool"), text_at(plan, "method"),
               counted(count_at(plan, "objects_moved"), "file or directory", "files and directories"),
               size_at(plan, "bytes_sent"), number_at(plan, "F"), number_at(plan, "D"), number_at(plan, "H"),
               number_at(plan, "M"), number_at(plan, "S"));
    print_drained(status.at("members"));
  });
  if (!failed) return {};
  return fail(Errc::io,
              fmt::format("{}; what has not moved is served from where it is, until you rebalance again",
                          text_at(started, "message")));
}

void print_pool_status(const json::value& status) {
  TextTable members({"MEMBER", "ROLE", "STATE", ">KEYS"});
  for (const auto& member : status.at("members").as_array())
    members.add({text_at(member, "name"), text_at(member, "role"), text_at(member, "state"),
                 percent(member, "width")});
  fmt::print("Pool {}, with keys: {}\n\n{}\n", text_at(status, "pool"), text_at(status, "keys"),
             members.text());
  if (const auto& rebalance = status.at("rebalance"); rebalance.at("state") != "none") {
    fmt::print("Rebalance {}: {} searched, {} moved, {} sent.\n", text_at(rebalance, "state"),
               percent(rebalance, "share_searched"), count_at(rebalance, "objects_moved"),
               size_at(rebalance, "bytes_sent"));
  }
  if (const auto trees = count_at(status, "trees_to_rekey"))
    fmt::print("Re-keying {}.\n", counted(trees, "tree"));
  print_drained(status.at("members"));
  for (const auto& problem : status.at("problems").as_array())
    fmt::print("Problem: {}\n", problem.as_string().c_str());
}

Outcome<> status(Invocation& invocation, const config::Backend& pool) {
  TRY(auto status, invocation.ask("pool.status", {{"pool", pool.name}}));
  invocation.answer(std::move(status), print_pool_status);
  return {};
}

Outcome<> locate(Invocation& invocation, const config::Backend& pool) {
  const auto path = normal_path(invocation.value("PATH"));
  if (!path || !invocation.value("PATH").starts_with('/'))
    return bad_usage(
        fmt::format("give a path from the pool's root, like `nas-switch pool locate {} /a/b`", pool.name));
  TRY(auto found, invocation.ask("pool.locate", {{"pool", pool.name}, {"path", *path}}));
  invocation.answer(std::move(found), [](const json::value& place) {
    fmt::print("{} is on member {}, in {}\n", text_at(place, "path"), text_at(place, "member"),
               text_at(place, "member_path"));
  });
  return {};
}

struct Action {
  std::string name;
  Outcome<> (*run)(Invocation&, const config::Backend&);
  config::Words options;
};

Outcome<> run_pool(Invocation& invocation) {
  const std::vector<Action> actions{{"plan", plan, {"--method", "--drain"}},
                                    {"rebalance", rebalance, {"--method", "--drain", "--detach"}},
                                    {"status", status, {}},
                                    {"locate", locate, {"PATH"}}};
  config::Words names;
  for (const auto& action : actions) names.push_back(action.name);
  TRY(const auto name, choose(invocation.value("ACTION"), names, "action"));
  const auto& action = *std::ranges::find(actions, name, &Action::name);
  for (const std::string option : {"--method", "--drain", "--detach", "PATH"}) {
    if (invocation.has(option) && std::ranges::count(action.options, option) == 0)
      return bad_usage(fmt::format("`pool {}` takes no {}", name, option));
  }
  TRY(const auto pool, pool_argument(invocation));
  return action.run(invocation, pool);
}

}  // namespace

Command pool_command() {
  return {"pool",
          "Plan or carry out a pool's rebalance, or look into a pool",
          {{"ACTION", "plan, rebalance, status or locate", "", true},
           {"NAME", "The pool", "", true},
           {"PATH", "For locate: a path from the pool's root"},
           {"--method", "equal-range, equal-count, equal-bytes, split-largest or min-move (the default)",
            "METHOD"},
           {"--drain", "Leave this member with nothing, so that it can be removed", "MEMBER", false, true},
           {"--detach", "Return at once, and let the switch carry on"}},
          run_pool};
}

}  // namespace nas
