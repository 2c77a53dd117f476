#include "tools/cli/demo_tour.hpp"

#include <fmt/format.h>

#include "tools/cli/libnfs/client.hpp"
#include "tools/cli/move_display.hpp"

namespace nas {
namespace {

constexpr std::string_view bridge = "/projects/bridge";
constexpr std::string_view tower = "/projects/tower";
constexpr int drawings = 8;
constexpr int revisions = 5;

std::string drawing(std::string_view project, int number) {
  return fmt::format("{}/drawing-{}.txt", project, number);
}

std::string content(const std::string& path, int revision) {
  return fmt::format("{}, revision {}\n", path, revision);
}

Result<> revise(libnfs::Client& client, std::string_view project, int revision) {
  for (int number = 1; number <= drawings; ++number) {
    const auto path = drawing(project, number);
    ENSURE(client.write_file(path, content(path, revision), 0666));
  }
  return {};
}

Result<> review(libnfs::Client& client, std::string_view project) {
  for (int number = 1; number <= drawings; ++number) ENSURE(client.read_file(drawing(project, number)));
  return {};
}

// The steps of the demo, with one NFS client for each site.
struct Tour {
  const config::SwitchConfig& config;
  const std::function<void(const std::string&)>& say;
  libnfs::Client tokyo;
  libnfs::Client osaka;

  Result<json::value> place_of(std::string_view path) const {
    return ask_switch(config.state_dir, "locate", {{"path", path}});
  }

  Result<> show_places() const {
    for (const auto project : {bridge, tower}) {
      TRY(const auto place, place_of(project));
      say(fmt::format("   {:<17} is on {}", project, text_at(place, "backend")));
    }
    return {};
  }

  Result<> start_projects() {
    say(fmt::format("\n1. The team in Tokyo starts two projects over NFS, with {} drawings each.", drawings));
    for (const auto project : {bridge, tower}) {
      ENSURE(tokyo.make_directories(project, 0777));
      ENSURE(revise(tokyo, project, 0));
    }
    return show_places();
  }

  Result<> work(int first_revision) {
    for (int revision = first_revision; revision < first_revision + revisions; ++revision) {
      ENSURE(revise(osaka, bridge, revision));
      // Tokyo reads the bridge's drawings only before the move.
      if (revision <= revisions) ENSURE(review(tokyo, bridge));
      ENSURE(revise(tokyo, tower, revision));
    }
    return {};
  }

  Result<json::value> apply_rule() const {
    say("\n3. The rule scores each site from the access log: 1 for a read, 10 for a write.\n"
        "   It would decide after 14 days, so we ask now, as `nas-switch plan --apply` does.");
    TRY(auto plan, ask_switch(config.state_dir, "plan", {{"apply", true}, {"path", "/"}, {"most", 10}}));
    for (const auto& move : plan.at("moves").as_array())
      say(fmt::format("   {} moves: {}", text_at(move, "path"), text_at(move, "reason")));
    for (const auto& stay : plan.at("stays").as_array())
      if (text_at(stay, "path") == tower) say(fmt::format("   {} stays: {}", tower, text_at(stay, "reason")));
    if (plan.at("moves").as_array().empty()) return fail(Errc::io, "the rule moved nothing");
    auto move = plan.at("moves").at(0);
    if (move.at("state") != "done") return fail(Errc::io, "the move failed: " + text_at(move, "message"));
    TRY(const auto report, ask_switch(config.state_dir, "move.show", {{"id", move.at("id")}}));
    say("\n4. " + outcome_of(report));
    ENSURE(show_places());
    return move;
  }

  Result<> check_unnoticed(const std::string& path, const Entry& before) {
    TRY(const auto read, tokyo.read_all(before.handle));
    TRY(const auto after, tokyo.look_up(path));
    if (read != content(path, revisions) || after.handle != before.handle ||
        after.attributes.file_id != before.attributes.file_id)
      return fail(Errc::io, fmt::format("{} is not as it was before the move", path));
    TRY(const auto place, place_of(path));
    const auto backend =
        std::ranges::find(config.backends, text_at(place, "backend"), &config::Backend::name);
    say(fmt::format(
        "\n5. No client can tell. A file that Tokyo had open still reads, with the same path, handle\n"
        "   and inode number. It is a plain file on Osaka's disk now:\n   {}{}",
        backend->folder.string(), text_at(place, "backend_path")));
    return {};
  }

  Result<json::value> run() {
    ENSURE(start_projects());
    say(
        fmt::format("\n2. Osaka takes the bridge over, and saves every drawing {} times.\n"
                    "   Tokyo only reads them, and works on the tower.",
                    revisions));
    ENSURE(work(1));
    const auto path = drawing(bridge, 1);
    TRY(const auto held_open, tokyo.look_up(path));
    TRY(auto move, apply_rule());
    ENSURE(check_unnoticed(path, held_open));
    ENSURE(work(1 + revisions));
    say("\n6. Both teams go on working, and now each writes to its own site.");
    return move;
  }
};

}  // namespace

Result<json::value> give_tour(const config::SwitchConfig& config, std::uint16_t nfs_port, const Caller& user,
                              const std::function<void(const std::string&)>& say) {
  const auto url = fmt::format("nfs://127.0.0.1/?nfsport={0}&mountport={0}", nfs_port);
  TRY(auto tokyo, libnfs::Client::mount(url, {.caller = user, .reserved_port = false}));
  TRY(auto osaka,
      libnfs::Client::mount(
          url, {.caller = user, .source_address = std::string(demo_osaka_address), .reserved_port = false}));
  return Tour{config, say, std::move(tokyo), std::move(osaka)}.run();
}

}  // namespace nas
