#include <fmt/format.h>

#include "tools/cli/arguments.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/preflight.hpp"

namespace nas {
namespace {

Outcome<> reload(Invocation& invocation) {
  TRY(const auto config, checked_config(invocation));
  ENSURE(checked_rules(config));
  TRY(auto change, invocation.ask("reload"));
  invocation.answer(std::move(change), [](const json::value& done) {
    fmt::print("The switch has read its config again.\n");
    for (const auto& [key, label] :
         {std::pair("added", "New backends"), std::pair("removed", "Removed backends"),
          std::pair("need_restart", "These wait for a restart")}) {
      if (const auto names = joined(done.at(key)); !names.empty()) fmt::print("{}: {}.\n", label, names);
    }
  });
  return {};
}

}  // namespace

Command reload_command() { return {"reload", "Make the running switch read its config again", {}, reload}; }

}  // namespace nas
