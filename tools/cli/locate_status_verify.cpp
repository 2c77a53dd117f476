// The commands that only inspect a running switch: status, locate and verify.

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "tools/cli/arguments.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/move_display.hpp"
#include "tools/cli/wait_notices.hpp"
#include "tools/daemon/admin/report/formats.hpp"

namespace nas {
namespace {

std::string size_if_any(const json::value& object, std::string_view key) {
  return object.as_object().contains(key) ? format_size(Bytes(count_at(object, key))) : "-";
}

void print_places(const json::value& status) {
  TextTable backends({"BACKEND", "SITE", "STATE", ">FREE", ">SIZE", "URL"});
  for (const auto& backend : status.at("backends").as_array())
    backends.add({text_at(backend, "name"), text_at(backend, "site"), text_at(backend, "state"),
                  size_if_any(backend, "free_bytes"), size_if_any(backend, "total_bytes"),
                  text_at(backend, "url")});
  TextTable sites({"SITE", "CLIENTS"});
  for (const auto& site : status.at("sites").as_array()) {
    auto clients = joined(site.at("clients"));
    if (site.at("name") == status.at("site")) clients += clients.empty() ? "all others" : ", and all others";
    sites.add({text_at(site, "name"), clients.empty() ? "none" : clients});
  }
  fmt::print("\n{}\n{}", backends.text(), sites.text());

  if (status.at("junctions").is_null()) return;
  TextTable junctions({"PATH", "BACKEND", "SITE"});
  for (const auto& junction : status.at("junctions").as_array())
    if (const auto backend = text_at(junction, "backend"); !backend.empty())
      junctions.add({text_at(junction, "path"), backend, text_at(junction, "site")});
  fmt::print("\n{}", junctions.text());
}

void print_cluster(const json::value& status) {
  const auto& cluster = status.at("cluster");
  TextTable switches({"SWITCH", "STATE", ">LOGGED", "ROUND TRIPS"});
  for (const auto& site : status.at("sites").as_array()) {
    if (!site.as_object().contains("state")) continue;
    const auto* log = site.as_object().if_contains("log");
    switches.add({text_at(site, "name"), text_at(site, "state"),
                  log != nullptr ? std::to_string(count_at(*log, "recorded")) : "-",
                  fmt::format("{}", fmt::join(report::links_in_words(site), ", "))});
  }
  fmt::print("\n{}etcd is {}. {}\n", switches.text(), text_at(cluster, "etcd"),
             cluster.at("planner").is_null() ? "No planner is elected."
                                             : "The switch at " + text_at(cluster, "planner") + " plans.");
  fmt::print("{}", report::preforwarded_text(report::read_preforwarded(status)));
}

void print_status(const json::value& status) {
  fmt::print("The switch at {} {}. Process {}, up {}.\n", text_at(status, "site"),
             status.at("healthy").as_bool() ? "is healthy" : "has problems", count_at(status, "pid"),
             format_elapsed(std::chrono::seconds(std::max<std::uint64_t>(count_at(status, "uptime_s"), 1))));
  for (const auto& problem : status.at("problems").as_array())
    fmt::print("  ! {}\n", problem.as_string().c_str());
  for (const auto& warning : status.at("warnings").as_array())
    fmt::print("  Warning: {}.\n", warning.as_string().c_str());

  TextTable listeners({"LISTEN", "ADDRESS"});
  for (const auto& [key, address] : status.at("listen").as_object()) {
    const bool unlisted = key == "nfs" && !status.at("portmap").as_bool();
    listeners.add({key, address.as_string().c_str(),
                   unlisted ? "(no portmap: mount with vers=3,proto=tcp,port=N,mountport=N)" : ""});
  }
  fmt::print("\n{}", listeners.text());
  if (status.as_object().contains("cluster")) print_cluster(status);
  print_places(status);

  TextTable rules({"RULE", "POLICY", "MODE", "PERIOD ENDS"});
  for (const auto& rule : status.at("rules").at("in_force").as_array())
    rules.add({text_at(rule, "name"), text_at(rule, "policy"), text_at(rule, "mode"),
               rule.as_object().contains("period_ends") ? text_at(rule, "period_ends") : "-"});
  fmt::print("\n{}", rules.text());

  const auto& moves = status.at("moves").as_array();
  fmt::print("\n{}", moves.empty() ? "No move is under way.\n" : table_of_moves(moves));
  const auto& log = status.at("log");
  fmt::print("Access log: {} recorded, {} dropped.\n",
             counted(count_at(log, "recorded"), "access", "accesses"), count_at(log, "dropped"));
  if (const auto names = count_at(log, "dropped_names"); names > 0)
    fmt::print("It also dropped {}, so some files show without a path.\n", counted(names, "name"));
}

Outcome<> status(Invocation& invocation) {
  TRY(auto status, invocation.ask("status"));
  invocation.answer(std::move(status), print_status);
  return {};
}

void print_place(const json::value& place) {
  if (text_at(place, "backend").empty()) {
    fmt::print("{} is on no backend: it only leads to the paths under `namespace`.\n",
               text_at(place, "path"));
  } else {
    fmt::print("{} is on backend {} at site {}, as {}\n", text_at(place, "path"), text_at(place, "backend"),
               text_at(place, "site"), text_at(place, "backend_path"));
  }
}

Outcome<> locate(Invocation& invocation) {
  TRY(const auto path, path_argument(invocation.value("PATH")));
  TRY(auto place, invocation.ask("locate", {{"path", path}}));
  invocation.answer(std::move(place), print_place);
  return {};
}

void print_findings(const json::value& findings) {
  for (const auto& problem : findings.at("problems").as_array())
    fmt::print("{}\n", problem.as_string().c_str());
  const auto through_libnfs = joined(findings.at("read_through_libnfs"));
  fmt::print("Checked {} and {}{}.{}\n", counted(count_at(findings, "junctions"), "junction"),
             counted(count_at(findings, "files"), "moved file or directory", "moved files and directories"),
             through_libnfs.empty() ? "" : ", reading " + through_libnfs + " through libnfs",
             findings.at("ok").as_bool() ? " All is in order." : "");
}

Outcome<> verify(Invocation& invocation) {
  TRY(const auto path, path_argument(invocation.has("PATH") ? invocation.value("PATH") : "/"));
  TRY(const auto findings, ask_with_wait_notices(invocation, "verify", {{"path", path}}));
  invocation.answer(findings, print_findings);
  const auto problems = findings.at("problems").as_array().size();
  if (problems > 0) return fail(Errc::io, "found " + counted(problems, "problem"));
  return {};
}

}  // namespace

Command status_command() { return {"status", "Show backends, sites, moves and health", {}, status}; }

Command locate_command() {
  return {
      "locate", "Show where a path is stored now", {{"PATH", "A path in the namespace", "", true}}, locate};
}

Command verify_command() {
  return {"verify",
          "Check catalog, tables and backends against each other",
          {{"PATH", "Where to start (default: /)"}},
          verify};
}

}  // namespace nas
