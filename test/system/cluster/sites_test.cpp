#include <future>

#include "test/system/cluster/three_sites.hpp"

namespace nas::test {

using namespace std::chrono_literals;
using Catch::Contains;

TEST_CASE("A directory moves by rule to the site that uses it most, while a third writes to it") {
  ThreeSites cluster("rules: rules.yaml");
  for (const auto& site : cluster.sites()) {
    write_file(
        cluster.at(site).folder() / "rules.yaml",
        "mode: auto\nrules: [{name: follow, paths: [/team], policy: classic, period: 3s, cooldown: 1h}]");
  }
  cluster.start();
  auto tokyo = client_of(cluster.at("tokyo"));
  must(tokyo.make_directories("/team"));
  const auto file = must(tokyo.write_file("/team/notes", "first"));
  const auto check_same_everywhere = [&](const std::string& content) {
    for (const auto& site : cluster.sites()) {
      auto client = client_of(cluster.at(site));
      CHECK(client.root() == tokyo.root());
      // This switch has not looked the file up yet.
      CHECK(must(client.read_all(file.handle)) == content);
      const auto found = must(client.look_up("/team/notes"));
      CHECK(found.handle == file.handle);
      CHECK(found.attributes.file_id == file.attributes.file_id);
    }
  };
  check_same_everywhere("first");

  auto osaka = client_of(cluster.at("osaka"));
  cluster.add_writer("kyoto", "/team/kyoto");
  wait_until("the rule has moved it", [&] {
    for (int time = 0; time < 10; ++time) must(osaka.write_all(file.handle, 0_B, "first"));
    cluster.writers.front().check();
    const auto moves = cluster.ask("kyoto", "moves").as_array();
    return !moves.empty() && moves[0].at("state") == "done";
  });
  cluster.wait_for_writes();
  cluster.finish_writers();

  for (const auto& site : cluster.sites()) CHECK(cluster.site_of("/team", site) == "osaka");
  CHECK_THAT(text_at(cluster.ask("tokyo", "moves").at(0), "reason"), Contains("follow"));
  must(tokyo.write_all(file.handle, 0_B, "second"));
  check_same_everywhere("second");
  CHECK(read_file(cluster.on_disk("/team/notes", "kyoto")) == "second");
}

TEST_CASE("A site that is cut off serves its own data, and without a quorum only moves wait") {
  ThreeSites cluster("namespace: {/tokyo: tokyo-nas, /osaka: osaka-nas, /kyoto: kyoto-nas}");
  cluster.start();
  const auto wait_for_problem = [&](const std::string& site, const std::string& words) {
    wait_until(site + " reports: " + words, [&] {
      return json::serialize(cluster.ask(site, "status").at("problems")).find(words) != std::string::npos;
    });
  };
  auto tokyo = client_of(cluster.at("tokyo"));
  const auto far_file = must(tokyo.write_file("/tokyo/report", "old"));
  cluster.add_writer("osaka", "/osaka/own");
  cluster.add_writer("kyoto", "/tokyo/shared");

  cluster.cut_off("osaka");
  auto osaka = client_of(cluster.at("osaka"));
  auto far_read = std::async(std::launch::async, [&] { return osaka.read_all(far_file.handle); });
  must(tokyo.write_all(far_file.handle, 0_B, "new"));
  wait_for_problem("osaka", "etcd");
  cluster.wait_for_writes();
  cluster.at("osaka").restart();
  cluster.wait_for_writes();
  must(client_of(cluster.at("osaka")).write_file("/osaka/while-alone", "kept"));
  CHECK(far_read.wait_for(0s) == std::future_status::timeout);
  cluster.heal();
  CHECK(must(far_read.get()) == "new");
  CHECK(must(tokyo.read_file("/osaka/while-alone")) == "kept");
  cluster.wait_until_healthy();

  cluster.etcd().kill(0);
  cluster.etcd().kill(1);
  wait_for_problem("tokyo", "moves wait for etcd");
  Process move(cluster.at("tokyo").command({"move", "/tokyo/shared", "--to", "kyoto-nas"}));
  cluster.add_writer("tokyo", "/kyoto/new");
  cluster.at("kyoto").restart();
  cluster.wait_for_writes();
  CHECK(move.running());
  CHECK(cluster.site_of("/tokyo/shared", "osaka") == "tokyo");
  cluster.etcd().start();
  move.wait().must();
  CHECK(cluster.site_of("/tokyo/shared", "osaka") == "kyoto");
  cluster.wait_for_writes();
  cluster.finish_writers();
}

TEST_CASE("A rename is not run again behind the client's back when its home has restarted") {
  Cluster cluster({.link = {.round_trip = 300ms}});
  write_file(cluster.disk_at("tokyo") / "old", "");
  cluster.start();
  auto client = client_of(cluster.at("osaka"));
  auto renaming = std::async(std::launch::async, [&] {
    return client.call(op::Rename{client.root(), "old", client.root(), "new"});
  });
  wait_until("it is renamed", [&] { return std::filesystem::exists(cluster.disk_at("tokyo") / "new"); });
  cluster.link("tokyo", "osaka").cut();
  cluster.at("tokyo").restart();
  wait_until("the reply is lost",
             [&] { return cluster.at("osaka").diagnostics().find("no link") != std::string::npos; });
  cluster.heal();
  const auto outcome = renaming.get();
  CHECK((outcome || client.repeats() > 0));
}

TEST_CASE("A peer with the wrong secret is refused, until it has the right one") {
  Cluster cluster;
  write_file(cluster.disk_at("tokyo") / "file", "content");
  cluster.start();
  const auto file = must(client_of(cluster.at("tokyo")).look_up("/file"));

  auto& osaka = cluster.at("osaka");
  const auto key_file = osaka.folder() / "cluster.key";
  const auto right = read_file(key_file);
  write_file(key_file, "another secret, which is just as long\n");
  osaka.restart();
  wait_until("osaka names the cause",
             [&] { return osaka.run({"status"}).output.find("secret") != std::string::npos; });
  auto reading = std::async(std::launch::async, [&] { return client_of(osaka).read_all(file.handle); });
  CHECK(reading.wait_for(1s) == std::future_status::timeout);
  CHECK_THAT(osaka.diagnostics() + osaka.run({"check"}).must(), !Contains("just as long"));

  write_file(key_file, right);
  osaka.restart();
  CHECK(must(reading.get()) == "content");
}

}  // namespace nas::test
