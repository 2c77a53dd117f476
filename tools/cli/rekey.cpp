#include <fmt/format.h>

#include "tools/cli/commands.hpp"

namespace nas {
namespace {

Outcome<> rekey(Invocation& invocation) {
  if (!invocation.has("--force"))
    return bad_usage(
        "a new key makes every NFS client's handles stale; unmount the clients, then add --force");
  TRY(auto done, invocation.ask("rekey"));
  invocation.answer(std::move(done), [](const json::value&) {
    fmt::print("The handle key is replaced. Mount the clients again, and make a new backup.\n");
  });
  return {};
}

}  // namespace

Command rekey_command() {
  return {"rekey",
          "Replace the key that guards clients' handles",
          {{"--force", "Do it, although every NFS client must mount again"}},
          rekey};
}

}  // namespace nas
