#include <fmt/ranges.h>

#include "test/system/cluster/three_sites.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

const std::vector<std::string> victims{"source", "target", "planner", "etcd"};
const std::vector<std::string> states{"checking", "copying", "verifying", "catching-up", "retiring"};

std::size_t number_from(const char* variable, std::size_t otherwise) {
  const char* given = std::getenv(variable);
  return given ? std::stoul(given) : otherwise;
}

// Moves /tree from site to site under a writer at each, and kills or cuts off one party during every move.
class FaultyMoves : public ThreeSites {
 public:
  FaultyMoves() : ThreeSites("migration: {keep_source: 0s}") {
    std::filesystem::create_directories(disk_at("tokyo") / "tree/quiet");
    for (int number = 0; number < quiet_files; ++number)
      write_file(disk_at("tokyo") / fmt::format("tree/quiet/{}", number), quiet_content(number));
    start();
    for (const auto& site : sites()) add_writer(site, "/tree/" + site);
  }

  static constexpr int quiet_files = 20;
  static std::string quiet_content(int number) {
    return std::string(number * 5000, static_cast<char>(number));
  }

  // Runs a move, and injects a fault when it reaches `state`. Returns the state in which it was last seen
  // before the fault.
  std::string move_with_fault(const std::string& victim, bool kills, const std::string& state) {
    const auto planner = victim == "planner" ? await_planner() : "";
    auto others = sites();
    std::erase(others, home_);
    const auto target = others[others[0] == planner || (others[1] != planner && ++moves_ % 2 == 0) ? 1 : 0];
    const auto id = at(planner.empty() ? target : planner)
                        .json({"move", "/tree", "--to", backend_at(target), "--detach"})
                        .at("id");

    const auto seen = await_state(id, state);
    if (victim == "etcd") {
      disturb_etcd(kills);
    } else {
      disturb(victim == "source" ? home_ : victim == "target" ? target : planner, kills);
    }
    json::value report;
    wait_until("the move has ended", [&] {
      for (const auto& writer : writers) writer.check();
      report = report_of(id);
      return report.at("state") == "done" || report.at("state") == "failed";
    });
    INFO(json::serialize(report));
    REQUIRE(report.at("state") == "done");
    // The switch keeps an old copy that has been written to since the commit.
    REQUIRE(report.at("source") != "kept");
    home_ = target;
    wait_for_writes();
    wait_until_healthy();
    return seen;
  }

 private:
  json::value report_of(const json::value& id) const {
    return must(ask_switch(at(home_).folder() / "state", "move.show", {{"id", id}}));
  }

  std::string await_planner() const {
    json::value planner;
    wait_until("a planner is elected",
               [&] { return !(planner = ask(home_, "status").at("cluster").at("planner")).is_null(); });
    return planner.as_string().c_str();
  }

  std::string await_state(const json::value& id, const std::string& wanted) const {
    for (const auto deadline = std::chrono::steady_clock::now() + default_timeout;;
         std::this_thread::sleep_for(1ms)) {
      const auto report = report_of(id);
      const auto state = text_at(report, "state");
      if (state != "queued" && std::ranges::find(states, state) >= std::ranges::find(states, wanted))
        return state;
      if (std::chrono::steady_clock::now() > deadline)
        throw std::runtime_error("stuck: " + json::serialize(report));
    }
  }

  void disturb(const std::string& site, bool kills) {
    kills ? at(site).kill() : cut_off(site);
    outlast(kills);
    kills ? at(site).start() : heal();
  }

  void disturb_etcd(bool kills) {
    if (kills) etcd().kill();
    for (const auto& site : sites())
      if (!kills) etcd_link(site).cut();
    outlast(kills);
    kills ? etcd().start() : heal();
  }

  // Waits out the fault. A cut lasts until calls have timed out, so that they arrive late.
  static void outlast(bool kills) {
    std::this_thread::sleep_for(
        std::chrono::milliseconds(number_from("NAS_SWITCH_OUTAGE_MS", kills ? 200 : 3500)));
  }

  std::string home_ = "tokyo";
  unsigned moves_ = 0;
};

}  // namespace

TEST_CASE("No kill or cut at any state of a move loses a write or leaves two writable copies") {
  FaultyMoves cluster;
  auto reader = client_of(cluster.at("kyoto"));
  const auto quiet = must(reader.list_all(must(reader.look_up("/tree/quiet")).handle));

  std::map<std::string, std::vector<std::string>> moments;
  // Forty rounds cover every combination, and any four in a row give a varied sample.
  const auto first = number_from("NAS_SWITCH_FIRST_FAULT", 0);
  for (auto round = first; round < first + number_from("NAS_SWITCH_FAULTS", 4); ++round) {
    const auto& victim = victims[round % victims.size()];
    const bool kills = (round + round / victims.size()) % 2 == 0;
    const auto& state = states[(3 + 2 * round) % states.size()];
    const auto fault = fmt::format("{} {}", victim, kills ? "killed" : "cut off");
    INFO("round " << round << ": " << fault << " while " << state);
    moments[fault].push_back(cluster.move_with_fault(victim, kills, state));
  }

  cluster.finish_writers();
  REQUIRE(quiet.size() == FaultyMoves::quiet_files);
  for (const auto& item : quiet)
    CHECK((must(reader.read_all(item.entry->handle)) == FaultyMoves::quiet_content(std::stoi(item.name))));
  for (const auto& [fault, seen] : moments) fmt::print("{} while {}\n", fault, fmt::join(seen, ", "));
  for (const auto& writer : cluster.writers) fmt::print("{} acknowledged changes\n", writer.changes());
}

}  // namespace nas::test
