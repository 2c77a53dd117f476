#include <csignal>

#include "test/rig/ganesha.hpp"
#include "test/system/cli/two_sites.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;

// Two sites with a bandwidth limit and a large file, so that a move of /docs takes minutes.
struct SlowSites : TwoSites {
  SlowSites() : TwoSites("migration: {bandwidth: 1MiB/s}") {
    shell("head -c 200M /dev/zero | tr '\\0' x >" + shell_word((folder() / "east/docs/large").string()))
        .must();
  }
};

TEST_CASE("move, and locate before and after") {
  const TwoSites sites;
  CHECK(
      sites.json({"locate", "/docs/a"}) ==
      json::value{{"path", "/docs/a"}, {"backend", "east"}, {"site", "tokyo"}, {"backend_path", "/docs/a"}});
  CHECK_THAT(complaint(sites.run({"locate", "/nothing"}), 1), Contains("/nothing"));
  CHECK_THAT(sites.run({"move", "/docs", "--to", "west", "--dry-run"}).must(),
             Contains("2 files in 1 directory, 9 B"));
  CHECK(sites.json({"moves"}).as_array().empty());

  const auto move = sites.json({"move", "/docs/", "--to", "west"});
  CHECK(text_at(move, "state") == "done");
  CHECK(count_at(move, "files") == 2);
  CHECK(count_at(move, "bytes") == 9);
  CHECK(number_at(move, "pause_ms") > 0);
  const auto place = sites.json({"locate", "/docs/a"});
  CHECK(text_at(place, "site") == "osaka");
  CHECK(read_file(sites.folder().string() + "/west" + text_at(place, "backend_path")) == "alpha");
  CHECK(text_at(sites.json({"moves"}).at(0), "path") == "/docs");
  CHECK_THAT(sites.run({"status"}).must(), Contains("/docs  west"));
  CHECK_THAT(complaint(sites.run({"move", "/docs", "--to", "west"}), 1), Contains("on west already"));
}

TEST_CASE("a refused move names the file, and exits with 1") {
  const TwoSites sites;
  fs::create_hard_link(sites.folder() / "east/docs/a", sites.folder() / "east/outside");
  CHECK_THAT(complaint(sites.run({"move", "/docs", "--to", "west", "--dry-run"}), 1), Contains("/docs/a"));
  const auto finished = sites.run({"move", "/docs", "--to", "west", "--json"});
  CHECK_THAT(complaint(finished, 1), Contains("/docs/a"));
  CHECK(text_at(json::parse(finished.output), "state") == "failed");
}

TEST_CASE("names are raw bytes going in, and printable coming out") {
  const TwoSites sites;
  const std::string name = "caf\xe9\x1b[2J\n";
  fs::create_directory(sites.folder() / "east" / name);
  const std::string shown = R"(/caf\xe9\x1b[2J\x0a)";
  CHECK_THAT(sites.run({"move", "/" + name, "--to", "west"}).must(), Contains(shown));
  CHECK_THAT(sites.run({"moves"}).must(), Contains(shown));
  CHECK(text_at(sites.json({"moves"}).at(0), "path") == shown);
}

TEST_CASE("a detached move can be paused, resumed and cancelled") {
  const SlowSites sites;
  CHECK(count_at(sites.json({"move", "/docs", "--to", "west", "--detach"}), "id") == 1);
  CHECK(text_at(sites.json({"moves", "pause", "1"}), "state") == "paused");
  CHECK(text_at(sites.json({"status"}).at("moves").at(0), "state") == "paused");
  CHECK(text_at(sites.json({"moves", "resume", "1"}), "state") != "paused");
  CHECK(text_at(sites.json({"moves", "cancel", "1"}), "state") == "cancelled");
  CHECK_THAT(complaint(sites.run({"moves", "resume", "1"}), 1), Contains("cancelled"));
  CHECK_THAT(complaint(sites.run({"moves", "cancel", "9"}), 1), Contains("no move 9"));
  CHECK(sites.read("/docs/a") == "alpha");
}

TEST_CASE("move shows its rate and time left, and outlives a stop of the switch") {
  SlowSites sites;
  Process move(sites.command({"move", "/docs", "--to", "west"}));
  wait_until("progress is shown", [&] { return move.errors().find(" left") != std::string::npos; });
  CHECK_THAT(move.errors(), Contains("copying [") && Contains("B/s"));
  CHECK(sites.stop().status == 0);
  CHECK_THAT(complaint(move.wait(), 1), Contains("move 1 goes on"));

  sites.configure(two_backends + "namespace: {/: east}");
  sites.start();
  wait_until("the move is done", [&] { return sites.json({"moves"}).at(0).at("state") == "done"; });
}

TEST_CASE("a drained backend can be removed as drain says") {
  TwoSites sites;
  CHECK_THAT(sites.run({"drain", "east", "--to", "west"}).must(),
             Contains("write `/: west` under `namespace`"));
  CHECK(sites.json({"drain", "east", "--to", "west"}).at("drained").as_bool());
  sites.stop();
  fs::remove_all(sites.folder() / "east");
  sites.configure("backends: {west: {site: osaka, url: 'file:west'}}\nnamespace: {/: west}");
  sites.start();
  CHECK(sites.read("/docs/b") == "beta");
}

TEST_CASE("verify reads NFS through libnfs, and status answers while that server hangs") {
  Ganesha server;
  TwoSites sites;
  sites.stop();
  sites.configure(two_backends + "  filer: {site: osaka, url: '" + server.url() + "'}\nnamespace: {/: east}");
  sites.start();
  sites.json({"move", "/docs", "--to", "filer"});
  const auto findings = sites.json({"verify"});
  CHECK(count_at(findings, "files") == 3);
  CHECK(findings.at("read_through_libnfs") == json::array{"filer"});

  server.signal(SIGSTOP);
  const auto status = sites.json({"status"});
  CHECK_FALSE(status.at("healthy").as_bool());
  CHECK(text_at(status.at("backends").at(2), "state") == "down");
  CHECK_THAT(sites.run({"status"}).must(), Contains("! backend filer"));
  fs::create_directory(sites.folder() / "east/more");
  sites.json({"move", "/more", "--to", "filer", "--detach"});
  wait_until("the move says what it waits for", [&] {
    return text_at(sites.json({"moves"}).at(1), "message").starts_with("waiting for filer");
  });
  CHECK(sites.stop().status == 0);
}

TEST_CASE("verify finds a moved directory that has gone from its backend") {
  TwoSites sites;
  sites.json({"move", "/docs", "--to", "west"});
  CHECK_THAT(sites.run({"verify", "/docs"}).must(), Contains("All is in order"));
  const auto on_disk =
      sites.folder().string() + "/west" + text_at(sites.json({"locate", "/docs"}), "backend_path");
  sites.stop();
  fs::remove_all(on_disk);
  sites.start();
  CHECK_THAT(complaint(sites.run({"verify"}), 1), Contains("problem"));
}

}  // namespace
}  // namespace nas::test
