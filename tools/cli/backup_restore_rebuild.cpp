// The commands that save and recover the state folder: backup, restore and rebuild.

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/preflight.hpp"
#include "tools/daemon/service.hpp"
#include "tools/daemon/state_folder/backup.hpp"

namespace nas {
namespace {

Outcome<> backup(Invocation& invocation) {
  TRY(const auto config, invocation.config());
  const auto folder = invocation.value("FOLDER");
  (void)invocation.ask("flush_log");  // A failure is ignored, since the switch need not be running.
  TRY(const auto size, make_backup(config.state_dir, folder));
  invocation.answer({{"backup", folder}, {"files", size.files}, {"bytes", size.bytes.count()}},
                    [&](const json::value& made) {
                      fmt::print("Wrote {} ({}) to {}.\n", counted(size.files, "file"),
                                 format_size(size.bytes), text_at(made, "backup"));
                    });
  return {};
}

void print_rebuilt(const json::value& outcome) {
  for (const auto& doubt : outcome.at("doubts").as_array()) fmt::print("! {}\n", doubt.as_string().c_str());
  if (!outcome.at("done").as_bool()) return;
  for (const auto& note : outcome.at("notes").as_array()) fmt::print("Note: {}.\n", note.as_string().c_str());
  fmt::print("The state folder has {} and {}. Start the switch.\n",
             counted(count_at(outcome, "junctions"), "junction"),
             counted(count_at(outcome, "files"), "forwarding entry", "forwarding entries"));
}

Outcome<> rebuild(Invocation& invocation) {
  TRY(auto config, checked_config(invocation));
  if (config.site_is_guessed) return bad_usage("say with --site NAME whose state folder this is");
  std::optional<std::filesystem::path> backup;
  if (invocation.has("FOLDER")) backup = invocation.value("FOLDER");
  RebuildRequest request{.force = invocation.has("--force")};
  const auto rebuilt = Service::rebuild(std::move(config), backup, request);
  if (rebuilt || !request.doubts.empty()) {
    invocation.answer({{"done", rebuilt.has_value()},
                       {"junctions", request.junctions},
                       {"files", request.files},
                       {"doubts", json::array(request.doubts.begin(), request.doubts.end())},
                       {"notes", json::array(request.notes.begin(), request.notes.end())}},
                      print_rebuilt);
  }
  ENSURE(rebuilt);
  return {};
}

}  // namespace

Command backup_command() {
  return {"backup",
          "Copy the state folder, also while the switch runs",
          {{"FOLDER", "A new folder", "", true}},
          backup};
}

Command restore_command() {
  return {"restore",
          "Put a backup in place, and bring it up to date from the backends",
          {{"FOLDER", "Made by `backup`", "", true}},
          rebuild};
}

Command rebuild_command() {
  return {"rebuild",
          "Rebuild a lost state folder from the backends",
          {{"--force", "Go on in spite of the doubts that were listed"}},
          rebuild};
}

}  // namespace nas
