#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "tools/cli/arguments.hpp"
#include "tools/cli/commands.hpp"

namespace nas {
namespace {

void print_warmed(const json::value& warmed) {
  for (const auto& problem : warmed.at("problems").as_array())
    fmt::print("{}\n", problem.as_string().c_str());
  fmt::print("The cache at {} has {} ({}), of which {} had to be sent.\n", text_at(warmed, "site"),
             counted(count_at(warmed, "files"), "file"), format_size(Bytes(count_at(warmed, "bytes"))),
             format_size(Bytes(count_at(warmed, "bytes_sent"))));
  if (const auto local = count_at(warmed, "files_local"); local > 0)
    fmt::print("{} stored at that site.\n", counted(local, "more file is", "more files are"));
}

// Finds the switch to ask. In this command --site names the site to warm, so it is whichever of the config's
// switches runs on this machine.
std::filesystem::path running_state_folder(const config::SwitchConfig& config) {
  for (const auto& site : config.site_names()) {
    const auto other = config::load_switch_config(config.file, site);
    if (other && ask_switch(other->state_dir, "flush_log")) return other->state_dir;
  }
  return config.state_dir;
}

Outcome<> warm(Invocation& invocation) {
  TRY(const auto path, path_argument(invocation.value("PATH")));
  if (!invocation.has("--site")) return bad_usage("say with --site SITE whose cache is to get the files");
  TRY(const auto config, invocation.config());
  if (!config.cluster)
    return bad_usage(
        "only the switches of a cluster have caches; to bring a directory closer, use `nas-switch move`");
  TRY(auto warmed, ask_switch(running_state_folder(config), "warm",
                              {{"path", path}, {"site", config.site}, {"user", invocation.value("--user")}}));
  warmed.as_object()["site"] = config.site;
  invocation.answer(warmed, print_warmed);
  if (const auto failed = count_at(warmed, "failed"); failed > 0)
    return fail(Errc::io,
                counted(failed, "file or directory", "files or directories") + " could not be read");
  if (const auto left = count_at(warmed, "files_without_room"); left > 0)
    return fail(Errc::no_space, counted(left, "file") + " did not fit; raise cache.size, or warm less");
  return {};
}

}  // namespace

Command warm_command() {
  return {"warm",
          "Copy files into the cache of the site that --site names, and wait",
          {{"PATH", "A file or a directory in the namespace", "", true},
           {"--user", "Read as this user, named as in `log`, and not as root", "USER"}},
          warm};
}

}  // namespace nas
