#include <fmt/format.h>

#include "nas_switch/base/text_table.hpp"
#include "tools/cli/arguments.hpp"
#include "tools/cli/commands.hpp"

namespace nas {
namespace {

std::string file_of(const json::value& row) {
  const auto path = text_at(row, "path");
  return path.empty() ? fmt::format("(inode {})", count_at(row, "inode")) : path;
}

std::string bytes_of(const json::value& lock) {
  const auto offset = count_at(lock, "offset"), length = count_at(lock, "length");
  if (length != 0) return fmt::format("{}-{}", offset, offset + length - 1);
  return offset == 0 ? "all" : fmt::format("{}-", offset);
}

void print_locks(const json::value& answer) {
  TextTable table({"CLIENT", "ADDRESS", "SITE", ">PROCESS", "KIND", "BYTES", "PATH"});
  for (const auto& lock : answer.at("locks").as_array()) {
    table.add({text_at(lock, "client"), text_at(lock, "address"), text_at(lock, "site"),
               std::to_string(count_at(lock, "process")), text_at(lock, "kind"), bytes_of(lock),
               file_of(lock)});
  }
  fmt::print("{}", answer.at("locks").as_array().empty() ? "No locks were found.\n" : table.text());
  for (const auto& file : answer.at("unknown").as_array())
    fmt::print("The locks of {} cannot be read: {}\n", file_of(file), text_at(file, "reason"));
  if (const auto grace = count_at(answer, "grace_s"); grace > 0)
    fmt::print("The switch has restarted, and takes only reclaims for {} s more.\n", grace);
}

void print_release(const json::value& answer) {
  fmt::print("Released the locks of {} on {}.\n", text_at(answer, "client"),
             counted(count_at(answer, "files"), "file"));
  if (const auto pending = count_at(answer, "pending_files"); pending > 0)
    fmt::print("For {} this takes effect when the home answers again.\n", counted(pending, "file"));
}

Outcome<> locks(Invocation& invocation) {
  json::object arguments;
  if (invocation.has("--path")) {
    TRY(arguments["path"], path_argument(invocation.value("--path")));
  }
  const bool releases = invocation.has("ACTION");
  if (releases && (invocation.value("ACTION") != "release" || !invocation.has("CLIENT")))
    return bad_usage("the one action is `nas-switch locks release CLIENT`, with a client's name or address");
  if (releases) arguments["client"] = invocation.value("CLIENT");
  TRY(auto answer, invocation.ask(releases ? "locks.release" : "locks", std::move(arguments)));
  invocation.answer(std::move(answer), releases ? print_release : print_locks);
  return {};
}

}  // namespace

Command locks_command() {
  return {"locks",
          "List NFS clients' locks, or release those of a client that is gone for good",
          {{"ACTION", "release"},
           {"CLIENT", "The client's name or address"},
           {"--path", "Only this file, whichever site its locks were taken at", "PATH"}},
          locks};
}

}  // namespace nas
