#include <catch2/catch.hpp>

#include "test/rig/cluster.hpp"
#include "test/rig/must.hpp"
#include "tools/cli/libnfs/client.hpp"
#include "tools/daemon/control/control.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using Texts = std::set<std::string>;

// A running cluster of three switches that has elected its planner.
struct ThreeSites {
  ThreeSites() {
    for (const auto& site : cluster.sites())
      write_file(cluster.at(site).folder() / "rules.yaml", "rules: [{paths: /**, policy: classic}]");
    cluster.start();
    wait_until("a planner is elected",
               [&] { return !at("kyoto").json({"status"}).at("cluster").at("planner").is_null(); });
  }

  Switch& at(const std::string& site) { return cluster.at(site); }

  libnfs::Client client(const std::string& site) {
    return must(libnfs::Client::mount(at(site).url(), {.retry_for = 60s}));
  }

  std::string fetch(const std::string& site, const std::string& route) const {
    return run({"curl", "-sS", fmt::format("http://127.0.0.1:{}{}", cluster.admin_port(site), route)}).must();
  }

  Texts writes_logged(const std::string& asked) {
    const auto rows = at(asked).json({"log"});
    Texts writes;
    for (const auto& row : rows.as_array()) {
      if (row.at("op") == "WRITE") writes.insert(text_at(row, "site") + " " + text_at(row, "path"));
    }
    return writes;
  }

  Texts states(const std::string& asked, std::string_view list) {
    const auto status = at(asked).json({"status"});
    Texts all;
    for (const auto& one : status.at(list).as_array())
      all.insert(text_at(one, "name") + " " + text_at(one, "state"));
    return all;
  }

  Cluster cluster{{.sites = {"tokyo", "osaka", "kyoto"}, .config = "rules: rules.yaml\n"}};
};

}  // namespace

TEST_CASE_METHOD(
    ThreeSites,
    "commands and the dashboard show the whole cluster from any site, and name one that is missing") {
  auto osaka = client("osaka");
  must(osaka.make_directories("/old"));
  for (int times = 0; times < 10; ++times) must(osaka.write_file("/old/file", "data"));
  auto kyoto = client("kyoto");
  must(kyoto.write_file("/old/other", "data"));
  must(kyoto.rename("/old", "/new"));

  for (const auto& site : cluster.sites()) {
    CAPTURE(site);
    CHECK(writes_logged(site) == Texts{"kyoto /new/other", "osaka /new/file"});
    CHECK(count_at(at(site).json({"report"}), "writes") == 11);
    const auto move = at(site).json({"plan"}).at("moves").at(0);
    CHECK(text_at(move, "path") == "/new");
    CHECK(number_at(move.at("scores"), "osaka") == 100);
    CHECK(number_at(move.at("scores"), "kyoto") == 10);
    CHECK(states(site, "backends") == Texts{"kyoto-nas up", "osaka-nas up", "tokyo-nas up"});
    CHECK_THAT(fetch(site, "/metrics"),
               Contains(R"(accesses_total{site="osaka",backend_site="tokyo",op="write"} 10)"));
  }
  at("kyoto").json({"plan", "--apply"});
  CHECK(cluster.site_of("/new", "tokyo") == "osaka");
  const auto findings = at("kyoto").json({"verify"});
  CHECK(count_at(findings, "junctions") == 2);  // The root counts as one.
  CHECK(count_at(findings, "files") == 3);
  CHECK_THAT(at("osaka").run({"status"}).must(), Contains("etcd is up") && Contains("plans."));

  cluster.cut_off("kyoto");
  wait_until("kyoto is missed",
             [&] { return at("tokyo").run({"plan"}).errors.find("site kyoto") != std::string::npos; });
  CHECK(states("tokyo", "sites") == Texts{"kyoto missing", "osaka up", "tokyo up"});
  CHECK(states("tokyo", "backends").contains("kyoto-nas unknown"));
  for (const auto* command : {"verify", "log"})
    CHECK_THAT(at("tokyo").run({command}).errors, Contains("site kyoto"));
  CHECK(writes_logged("tokyo") == Texts{"osaka /new/file"});
  CHECK(at("tokyo").json({"report"}).at("sites_missing") == json::array{"kyoto"});
  CHECK_THAT(fetch("tokyo", "/"), Contains("the accesses through kyoto are left out"));
  CHECK_THAT(fetch("tokyo", "/metrics"), Contains(R"(site_up{site="kyoto"} 0)"));
  CHECK_THAT(fetch("tokyo", "/healthz"), Contains("ok"));
  CHECK(writes_logged("kyoto") == Texts{"kyoto /new/other"});

  cluster.heal();
  cluster.wait_until_healthy();
  write_file(at("osaka").folder() / "rules.yaml", "rules: [{paths: /**, policy: none}]");
  wait_until("the other rules are noticed",
             [&] { return at("tokyo").run({"status"}).must().find("has other rules") != std::string::npos; });
}

}  // namespace nas::test
