#include <list>

#include <boost/json/serialize.hpp>
#include <catch2/catch.hpp>
#include <fmt/ranges.h>

#include "test/rig/must.hpp"
#include "test/rig/two_servers.hpp"
#include "test/rig/writer.hpp"

namespace nas::test {
namespace {

using std::chrono::steady_clock;

int kills_wanted() {
  const char* given = std::getenv("NAS_SWITCH_KILLS");
  return given ? std::stoi(given) : 8;
}

// A switch that keeps moving /tree between two servers.
struct MovingTree : TwoServers {
  MovingTree() : TwoServers("0s") {
    std::filesystem::create_directories(a.folder() / "tree/quiet");
    for (int number = 0; number < quiet_files; ++number) {
      write_file(a.folder() / fmt::format("tree/quiet/{}", number), quiet_content(number));
    }
    nas.start();
  }

  static constexpr int quiet_files = 60;
  static std::string quiet_content(int number) {
    return std::string(number * 2000, static_cast<char>(number));
  }

  std::string state() const { return nas.json({"moves"}).as_array().back().at("state").as_string().c_str(); }
  static bool is_final(const std::string& state) { return state == "done" || state == "failed"; }

  // Keeps the tree moving for a while, and returns the state that its move is in then.
  std::string run_for(Duration length) const {
    while (true) {
      if (is_final(state())) nas.json({"move", "/tree", "--to", other_than("/tree"), "--detach"});
      std::this_thread::sleep_for(length);
      if (auto now = state(); !is_final(now)) return now;
      length /= 2;
    }
  }
};

}  // namespace

TEST_CASE("Kills at random moments of moves lose no acknowledged write and give no stale handle") {
  MovingTree tree;
  std::mt19937_64 random(Catch::rngSeed());
  std::list<Writer> writers;
  for (int number = 0; number < 3; ++number)
    writers.emplace_back(tree.nas.url(), fmt::format("/tree/{}", number), random());
  auto reader = must(libnfs::Client::mount(tree.nas.url(), {.retry_for = default_timeout}));
  const auto quiet = must(reader.list_all(must(reader.look_up("/tree/quiet")).handle));

  const auto start = steady_clock::now();
  tree.nas.json({"move", "/tree", "--to", "b"});
  const Duration one_move = steady_clock::now() - start;

  // Every fourth kill of the switch comes with that of a server, and every fourth follows one.
  std::map<std::string, int> moments;
  int server_kills = 0;
  for (int kill = 0; kill < kills_wanted(); ++kill) {
    auto& server = kill / 4 % 2 == 0 ? tree.a : tree.b;
    if (kill % 4 == 1) {
      tree.run_for(Duration(random() % one_move.count()));
      server.restart();
    }
    ++moments[tree.run_for(Duration(random() % one_move.count()))];
    tree.nas.kill();
    if (kill % 4 == 3) server.restart();
    tree.nas.start();
    server_kills += kill % 2;
    for (const auto& writer : writers) writer.check();
  }
  wait_until("the last move has ended", [&] { return MovingTree::is_final(tree.state()); });

  std::uint64_t changes = 0;
  for (int number = 0; auto& writer : writers) {
    writer.finish();
    writer.compare_with_disk(tree.on_disk(fmt::format("/tree/{}", number++)));
    changes += writer.changes();
  }
  REQUIRE(quiet.size() == MovingTree::quiet_files);
  for (const auto& item : quiet) {
    CHECK((must(reader.read_all(item.entry->handle)) == MovingTree::quiet_content(std::stoi(item.name))));
  }
  tree.nas.run({"verify"}).must();
  const auto moves = tree.nas.json({"moves"}).as_array();
  for (const auto& move : moves) {
    INFO(boost::json::serialize(move));
    CHECK(move.at("state").as_string() == "done");
  }
  fmt::print("{} kills of the switch ({}) and {} of a server, in {} moves, under {} acknowledged changes\n",
             kills_wanted(), moments, server_kills, moves.size(), changes);
}

}  // namespace nas::test
