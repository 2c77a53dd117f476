#include "test/system/cluster/three_sites.hpp"

namespace nas::test {

namespace fs = std::filesystem;
using Catch::Contains;

TEST_CASE("One process becomes a cluster, and its moves and handles stay") {
  Cluster cluster;
  auto& tokyo = cluster.at("tokyo");
  auto& osaka = cluster.at("osaka");
  const auto in_cluster = read_file(tokyo.folder() / "switch.yaml");
  const auto alone = cluster.backends() + "namespace: {/: tokyo-nas}\n";
  const auto refusal = [&](const Command& arguments) {
    const auto finished = tokyo.run(arguments);
    CHECK(finished.status == 1);
    return finished.errors;
  };
  const auto import_refusal = [&] {
    tokyo.configure(in_cluster);
    return refusal({"catalog", "import"});
  };
  CHECK_THAT(import_refusal(), Contains("no catalog"));

  tokyo.configure(alone + "migration: {bandwidth: 1KB/s}");
  tokyo.start();
  auto client = client_of(tokyo);
  must(client.make_directories("/project"));
  const std::string content(3 << 20, 'x');
  const auto moved = must(client.write_file("/project/moved", content));
  const auto stayed = must(client.write_file("/stayed", "here"));
  const auto id = json::serialize(tokyo.json({"move", "/project", "--to", "osaka-nas", "--detach"}).at("id"));
  CHECK_THAT(import_refusal(), Contains("must be stopped"));
  tokyo.stop().must();
  CHECK_THAT(import_refusal(), Contains("move " + id + " of /project is unfinished"));

  tokyo.configure(alone);
  tokyo.start();
  wait_until("the move is done", [&] { return tokyo.json({"moves"}).at(0).at("state") == "done"; });
  tokyo.stop().must();
  tokyo.configure(in_cluster);
  CHECK_THAT(refusal({"serve"}), Contains("catalog import"));

  const auto revision = tokyo.json({"catalog", "show"}).at("revision");
  CHECK(tokyo.json({"catalog", "import"}).at("revision") == revision);
  CHECK_THAT(import_refusal(), Contains("has a catalog already"));
  fs::remove_all(osaka.folder() / "state");
  run({"cp", "-a", tokyo.folder() / "state", osaka.folder()}).must();
  cluster.start();

  for (const auto* nas : {&osaka, &tokyo}) {
    auto later = client_of(*nas);
    CHECK((must(later.read_all(moved.handle)) == content));
    CHECK(must(later.read_all(stayed.handle)) == "here");
    CHECK(must(later.look_up("/project/moved")).attributes.file_id == moved.attributes.file_id);
  }
  CHECK(cluster.site_of("/project", "osaka") == "osaka");
  osaka.json({"move", "/project", "--to", "tokyo-nas"});
  CHECK((must(client.read_all(moved.handle)) == content));
  tokyo.run({"verify"}).must();

  tokyo.stop().must();
  CHECK_THAT(refusal({"serve", "--site", "osaka"}), Contains("state of site tokyo"));
  tokyo.configure(alone);
  CHECK_THAT(refusal({"serve"}), Contains("`cluster` section back"));
}

TEST_CASE("A lost etcd is refilled from a switch's copy, and I/O goes on meanwhile") {
  Cluster cluster;
  cluster.start();
  auto& tokyo = cluster.at("tokyo");
  auto& osaka = cluster.at("osaka");
  Writer writer(osaka.url(), "/project", Catch::rngSeed());
  tokyo.json({"move", "/project", "--to", "osaka-nas"});
  wait_until("both have the same catalog",
             [&] { return tokyo.json({"catalog", "show"}) == osaka.json({"catalog", "show"}); });

  cluster.etcd().lose_data();
  wait_until("the loss is reported",
             [&] { return osaka.run({"status"}).output.find("catalog import") != std::string::npos; });
  osaka.restart();
  const auto before = writer.changes();
  wait_until("the writer gets on", [&] { return writer.changes() > before; });

  tokyo.stop().must();
  tokyo.json({"catalog", "import"});
  tokyo.start();
  cluster.wait_until_healthy();
  osaka.json({"move", "/project", "--to", "tokyo-nas"});
  CHECK(cluster.site_of("/project", "tokyo") == "tokyo");
  writer.finish();
  writer.compare_with_disk(cluster.disk_at("tokyo") / "project");
}

TEST_CASE("Only the very first start of a switch needs etcd, and none needs another site") {
  Cluster cluster({.config = "namespace: {/tokyo: tokyo-nas, /osaka: osaka-nas}"});
  auto& tokyo = cluster.at("tokyo");
  cluster.etcd().kill();
  const auto first = tokyo.run({"serve"});
  CHECK(first.status == 1);
  CHECK_THAT(first.errors, Contains("etcd"));

  cluster.etcd().start();
  tokyo.start();
  auto client = client_of(tokyo);
  must(client.write_file("/tokyo/file", "early"));
  cluster.at("osaka").start();
  cluster.wait_until_healthy();
  must(client.write_file("/osaka/file", "late"));

  cluster.etcd().kill();
  for (const auto& site : cluster.sites()) cluster.at(site).stop().must();
  for (const auto& site : cluster.sites()) cluster.at(site).start();
  CHECK(must(client.read_file("/osaka/file")) == "late");
  CHECK(must(client_of(cluster.at("osaka")).read_file("/tokyo/file")) == "early");
}

}  // namespace nas::test
