#include <cstring>

#include <fmt/format.h>
#include <netinet/in.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <unistd.h>

#include "nas_switch/base/temporary_folder.hpp"
#include "nas_switch/base/text.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/demo_tour.hpp"
#include "tools/cli/libnfs/reader.hpp"
#include "tools/cli/new_file.hpp"
#include "tools/daemon/service.hpp"

namespace nas {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view demo_config = R"(site: tokyo
sites:
  tokyo: {{}}
  osaka: {{clients: [{osaka}]}}
backends:
  tokyo-disk: {{site: tokyo, url: "file:tokyo-disk"}}
  osaka-disk: {{site: osaka, url: "file:osaka-disk"}}
namespace:
  /: tokyo-disk
listen:
  nfs: 127.0.0.1:{nfs}
  webdav: 127.0.0.1:{webdav}
  admin: 127.0.0.1:{admin}
portmap: off
webdav:
  anonymous: {{uid: {uid}, gid: {gid}}}
rules: rules.yaml
)";

constexpr std::string_view demo_rules = R"(mode: propose
rules:
  - name: follow-the-team
    paths: ["/**"]
    policy: classic
    period: 14d
    weights: {read: 1, write: 10}
)";

// Returns `port` if it is free, or else zero, which makes the listener pick any free port.
std::uint16_t if_free(std::uint16_t port) {
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int yes = 1;
  setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  const sockaddr_in address{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  const bool free = bind(probe, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
  close(probe);
  return free ? port : 0;
}

// The demo's files belong to the user who runs it, so that they can be changed through a mount. Under root
// they belong to uid 1000.
Caller demo_user() {
  if (geteuid() == 0) return {.uid = Uid{1000}, .gid = Gid{1000}};
  return {.uid = Uid{geteuid()}, .gid = Gid{getegid()}};
}

Result<config::SwitchConfig> set_up(const fs::path& folder, const Caller& user, bool usual_ports) {
  const auto port = [&](std::uint16_t usual) { return usual_ports ? if_free(usual) : 0; };
  const auto text =
      fmt::format(demo_config, fmt::arg("osaka", demo_osaka_address), fmt::arg("nfs", port(2049)),
                  fmt::arg("webdav", port(8080)), fmt::arg("admin", port(9090)),
                  fmt::arg("uid", raw(user.uid)), fmt::arg("gid", raw(user.gid)));
  ENSURE(write_new_file(folder / "switch.yaml", text));
  ENSURE(write_new_file(folder / "rules.yaml", demo_rules));
  TRY(auto config, config::load_switch_config(folder / "switch.yaml"));
  for (const auto& backend : config.backends) {
    fs::create_directory(backend.folder);
    fs::permissions(backend.folder, fs::perms::all);
  }
  return config;
}

json::object connection_hints(const config::SwitchConfig& config, const Listening& listening) {
  const auto port = listening.find("nfs")->port;
  json::object hints{
      {"config", config.file.string()},
      {"mount",
       fmt::format("sudo mount -t nfs -o vers=3,tcp,nolock,port={0},mountport={0} 127.0.0.1:/ /mnt", port)},
      {"nfs", fmt::format("nfs://127.0.0.1/?nfsport={0}&mountport={0}", port)},
      {"webdav", fmt::format("http://{}/", listening.find("webdav")->text())}};
  if (const auto* admin = listening.find("admin"))
    hints["dashboard"] = fmt::format("http://{}/", admin->text());
  return hints;
}

void print_connection_hints(const json::value& hints, bool once) {
  fmt::print("\n{}\n", once ? "Without --once, the switch would go on serving, for you to try:"
                            : "The switch goes on serving. Try it:");
  fmt::print("   Mount      {}\n", text_at(hints, "mount"));
  fmt::print("   WebDAV     {}\n", text_at(hints, "webdav"));
  fmt::print("   Commands   {} status -c {}\n", printable(program_invocation_name), text_at(hints, "config"));
  if (hints.as_object().contains("dashboard")) fmt::print("   Dashboard  {}\n", text_at(hints, "dashboard"));
  if (!once)
    fmt::print(
        "\nUnmount, then press Ctrl-C to stop. That deletes the demo's folder with all that is in it.\n");
}

Outcome<> demo(Invocation& invocation) {
  if (invocation.has("--config")) return bad_usage("the demo makes its own config; leave out -c");
  const bool once = invocation.has("--once");
  const auto say = [&](const std::string& text) {
    if (!invocation.wants_json()) fmt::print("{}\n", text);
    std::fflush(stdout);
  };
  spdlog::set_level(spdlog::level::warn);

  const TemporaryFolder folder("nas-switch-demo");
  const auto user = demo_user();
  TRY(const auto config, set_up(folder.path(), user, !once));
  TRY(const auto service, Service::start(config, libnfs::make_reader));
  say(fmt::format(
      "Two sites, Tokyo and Osaka, each with a disk, behind one switch.\nThe disks are folders in {}.",
      printable(folder.path().string())));
  TRY(auto move, give_tour(config, service->listening().find("nfs")->port, user, say));

  auto result = connection_hints(config, service->listening());
  result["move"] = std::move(move);
  invocation.answer(std::move(result),
                    [&](const json::value& hints) { print_connection_hints(hints, once); });
  if (!once) service->await_signal();
  return {};
}

}  // namespace

Command demo_command() {
  return {"demo",
          "Watch a directory follow its users; needs no root and no config",
          {{"--once", "Exit after the tour"}},
          demo};
}

}  // namespace nas
