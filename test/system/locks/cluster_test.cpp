#include "test/rig/cluster.hpp"

#include <catch2/catch.hpp>

#include "test/rig/must.hpp"
#include "test/system/locks/locker.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {
namespace {

using Catch::Contains;
namespace fs = std::filesystem;

void make_project(const Cluster& cluster) {
  fs::create_directory(cluster.disk_at("tokyo") / "project");
  fs::permissions(cluster.disk_at("tokyo") / "project", fs::perms::all);
}

void move_project(const Cluster& cluster, const std::string& site) {
  REQUIRE(cluster.at(site).json({"move", "/project", "--to", Cluster::backend_at(site)}).at("state") ==
          "done");
}

// Clients find a lock manager through port 111, so each switch needs an address of its own.
void give_address(const Switch& nas, const std::string& address) {
  shell(fmt::format("ip address replace {}/24 dev host", address)).must();
  shell(fmt::format("sed -i \"s/nfs: '0.0.0.0:/nfs: '{}:/\" {}", address,
                    shell_word((nas.folder() / "switch.yaml").string())))
      .must();
}

TEST_CASE("kernel clients of two switches never both hold a lock, through moves and restarts") {
  const WithoutRpcbind without;
  Cluster cluster({.config = "portmap: auto\nlocks: {grace: 0s}"});
  give_address(cluster.at("tokyo"), "10.77.0.11");
  give_address(cluster.at("osaka"), "10.77.0.12");
  make_project(cluster);
  cluster.start();
  Guest guest;
  guest.run(locking_mount("10.77.0.11", "/mnt/tokyo") + locking_mount("10.77.0.12", "/mnt/osaka")).must();
  start_lockers(guest);
  Locker tokyo(guest, "/mnt/tokyo/project/counter"), osaka(guest, "/mnt/osaka/project/counter");

  REQUIRE(tokyo.ask("lock('write')") == "ok");
  CHECK(osaka.ask("lock('write')") == "EAGAIN");
  move_project(cluster, "osaka");
  CHECK(osaka.ask("lock('write')") == "EAGAIN");
  cluster.at("tokyo").restart();
  CHECK(osaka.ask("lock('write')") == "EAGAIN");
  osaka.tell("wait('write')");
  const auto seen = cluster.at("osaka").json({"locks", "--path", "/project/counter"}).at("locks");
  CHECK(seen.at(0).at("site") == "tokyo");
  CHECK(!osaka.has_answered());
  CHECK(tokyo.ask("lock('none')") == "ok");
  REQUIRE(osaka.answer() == "ok");
  CHECK(tokyo.ask("lock('write')") == "EAGAIN");

  const auto progress = [&](const std::string& site) {
    const auto file = guest.folder() / ("stop-" + site);
    return fs::exists(file) ? fs::file_size(file) : 0;
  };
  const auto both_lock_in_sequence = [&] {
    const auto before = std::pair(progress("tokyo"), progress("osaka"));
    wait_until("both have had the lock", [&] {
      return tokyo.has_answered() || osaka.has_answered() ||
             (progress("tokyo") > before.first + 3 && progress("osaka") > before.second + 3);
    });
  };
  tokyo.tell("count('stop', 'tokyo')");
  osaka.tell("count('stop', 'osaka')");
  both_lock_in_sequence();
  move_project(cluster, "tokyo");
  both_lock_in_sequence();
  cluster.at("tokyo").restart();
  both_lock_in_sequence();
  write_file(guest.folder() / "stop", "");
  const auto counts = std::pair(tokyo.answer(), osaka.answer());
  REQUIRE(counts == std::pair(std::to_string(progress("tokyo")), std::to_string(progress("osaka"))));
  CHECK(std::stoul(read_file(cluster.on_disk("/project/counter", "tokyo"))) ==
        progress("tokyo") + progress("osaka"));
}

TEST_CASE("a WebDAV lock and a property hold at another site, and after a move between homes") {
  Cluster cluster({.config = "webdav: {anonymous: {uid: 1000, gid: 1000}}"});
  make_project(cluster);
  cluster.start();
  const auto ask = [&](const std::string& site, const std::string& method, const std::string& body,
                       const std::string& header = "Depth: 0") {
    return run({"curl", "--silent", "--include", "--noproxy", "*", "--request", method, "--header", header,
                "--data-binary", body,
                fmt::format("http://127.0.0.1:{}/project/plan", cluster.at(site).webdav_port())})
        .must();
  };
  const auto is = [](int status) { return Catch::StartsWith(fmt::format("HTTP/1.1 {}", status)); };
  const std::string lock_info =
      "<lockinfo xmlns='DAV:'><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>";
  REQUIRE_THAT(ask("tokyo", "PUT", "first"), is(201));
  REQUIRE_THAT(ask("osaka", "PROPPATCH",
                   "<propertyupdate xmlns='DAV:'><set><prop><c "
                   "xmlns='urn:x'>vermilion</c></prop></set></propertyupdate>"),
               Contains("200 OK"));
  const auto granted = ask("tokyo", "LOCK", lock_info);
  REQUIRE_THAT(granted, is(200));
  const auto start = granted.find("opaquelocktoken:");
  const auto token = granted.substr(start, granted.find('>', start) - start);

  const auto check_everywhere = [&] {
    for (const auto& site : cluster.sites()) {
      CAPTURE(site);
      CHECK_THAT(ask(site, "PROPFIND", ""), Contains("vermilion") && Contains(token));
      CHECK_THAT(ask(site, "PUT", "rival"), is(423));
      CHECK_THAT(ask(site, "LOCK", lock_info), is(423));
      auto nfs = must(libnfs::Client::mount(cluster.at(site).url()));
      CHECK(!nfs.write_file("project/plan", "rival"));
      CHECK(!nfs.remove("project/plan"));
    }
  };
  check_everywhere();
  move_project(cluster, "osaka");
  check_everywhere();
  REQUIRE_THAT(ask("tokyo", "PUT", "second", fmt::format("If: (<{}>)", token)), is(204));
  cluster.at("osaka").restart();
  check_everywhere();
  CHECK(read_file(cluster.on_disk("/project/plan", "osaka")) == "second");
  CHECK_THAT(ask("osaka", "UNLOCK", "", fmt::format("Lock-Token: <{}>", token)), is(204));
  CHECK_THAT(ask("tokyo", "PUT", "third"), is(204));
}

}  // namespace
}  // namespace nas::test
