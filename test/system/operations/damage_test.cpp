// Tests of how lost files, lost disks and silent servers affect old copies, and the health that the switch
// reports.

#include <csignal>

#include <sys/mount.h>
#include <sys/xattr.h>

#include "test/rig/two_servers.hpp"
#include "test/system/operations/two_folders.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;
using boost::json::serialize;
using Catch::Contains;

std::string admin_page(const Switch& nas, const std::string& path) {
  const std::string address = nas.json({"status"}).at("listen").at("admin").as_string().c_str();
  return run({"curl", "-s", "--noproxy", "*", "-w", "%{http_code}", "http://" + address + path}).output;
}

TEST_CASE_METHOD(TwoFolders, "a move from or to a read-only backend is refused, with the remedy") {
  const std::string read_only = GENERATE("a", "b");
  const auto folder = nas.folder() / read_only;
  fs::create_directory(nas.folder() / "a/d");
  run({"mount", "--bind", "-o", "ro", folder, folder}).must();
  nas.start();
  const auto refused = nas.run({"move", "/d", "--to", "b"});
  nas.kill();
  run({"umount", folder}).must();
  CHECK(refused.status == 1);
  CHECK_THAT(refused.errors,
             Contains("on " + read_only + ": read-only") && Contains("make this one writable"));
}

TEST_CASE("a file that an NFS server has lost, but still has in its cache, keeps the old copy") {
  TwoServers servers("24h");
  auto& nas = servers.nas;
  fs::create_directory(servers.a.folder() / "d");
  for (const auto* name : {"d/lost", "d/removed", "d/written"})
    write_file(servers.a.folder() / name, "precious");
  nas.start();
  CHECK_THAT(nas.run({"move", "/d", "--to", "b", "--dry-run"}).must(),
             Contains("cannot see extended attributes"));
  CHECK_THAT(nas.run({"move", "/d", "--to", "b"}).must(), Contains("cannot see extended attributes"));
  auto client = must(libnfs::Client::mount(nas.url()));
  must(client.remove("/d/removed"));
  must(client.write_file("/d/written", "new"));
  CHECK(must(client.read_all(must(client.look_up("/d/lost")).handle)) == "precious");
  fs::remove(servers.on_disk("/d/lost"));

  const auto refused = nas.run({"moves", "purge", "1"});
  CHECK(refused.status == 1);
  CHECK_THAT(refused.errors, Contains("the copy of /d/lost on b is gone") && !Contains("more"));
  const fs::path old = *fs::directory_iterator(servers.a.folder() / ".nas-switch/retired");
  CHECK(read_file(old / "lost") == "precious");
  CHECK(nas.json({"status"}).at("healthy") == false);
  CHECK_THAT(nas.run({"verify"}).output, Contains("moves purge 1") && !Contains("All is in order"));

  CHECK_THAT(nas.run({"moves", "purge", "1"}).must(),
             Contains("/d/lost") && Contains("Deleted the old copy"));
  CHECK_FALSE(fs::exists(old));
  CHECK(nas.json({"status"}).at("healthy") == true);
}

TEST_CASE("verify and --dry-run say which server they wait for, and give up") {
  TwoServers servers("24h");
  auto& nas = servers.nas;
  for (const auto* name : {"d", "e"}) fs::create_directory(servers.a.folder() / name);
  nas.start();
  nas.json({"move", "/d", "--to", "b"});
  servers.b.kill();
  Process verify(nas.command({"verify"}));
  const auto preview = nas.run({"move", "/e", "--to", "b", "--dry-run"});
  CHECK(preview.status == 1);
  CHECK_THAT(preview.errors, Contains("Waiting for backend b") && Contains("gave up waiting"));
  const auto verified = verify.wait();
  CHECK(verified.status == 1);
  CHECK_THAT(verified.errors, Contains("Waiting for backend b"));
  CHECK_THAT(verified.output, Contains("backend b: not checked"));
}

TEST_CASE("an old state folder is not served by a switch that starts before its servers") {
  TwoServers servers("24h");
  auto& nas = servers.nas;
  fs::create_directory(servers.a.folder() / "d");
  write_file(servers.a.folder() / "d/f", "old");
  nas.start();
  nas.json({"backup", nas.folder() / "snapshot"});
  nas.json({"move", "/d", "--to", "b"});
  nas.stop().must();
  fs::remove_all(nas.folder() / "state");
  fs::rename(nas.folder() / "snapshot", nas.folder() / "state");
  for (auto* server : {&servers.a, &servers.b}) server->signal(SIGSTOP);
  nas.start();
  servers.a.signal(SIGCONT);

  wait_until("status names the remedy", [&] {
    return serialize(nas.json({"status"}).at("problems")).find("nas-switch rebuild") != std::string::npos;
  });
  CHECK(nas.json({"status"}).at("backends").at(0).at("state") == "down");
  servers.b.signal(SIGCONT);
  nas.stop().must();
  nas.json({"rebuild"});
  nas.start();
  CHECK(nas.json({"locate", "/d/f"}).at("backend") == "b");
}

// A running switch with /d/f on `a`. The folder `c` is mounted as the disk of `b`, and can be detached.
struct OnDisk : TwoFolders {
  OnDisk() {
    fs::create_directory(nas.folder() / "a/d");
    write_file(nas.folder() / "a/d/f", "precious");
    configure(
        fmt::format("listen: {{nfs: '127.0.0.1:{}', webdav: '127.0.0.1:{}', admin: '127.0.0.1:{}'}}\n"
                    "webdav: {{anonymous: {{uid: 0, gid: 0}}}}",
                    nas.nfs_port(), nas.webdav_port(), free_port()));
    attach();
    nas.start();
  }
  ~OnDisk() { detach(); }

  void attach() const { REQUIRE(::mount(disk.c_str(), place.c_str(), nullptr, MS_BIND, nullptr) == 0); }
  void detach() const { umount2(place.c_str(), MNT_DETACH); }

  fs::path disk = nas.folder() / "c";
  fs::path place = nas.folder() / "b";
};

TEST_CASE_METHOD(OnDisk,
                 "a folder whose disk is away or wiped is down, and is served again when it is back") {
  nas.json({"move", "/d", "--to", "b"});
  const bool is_wiped = GENERATE(false, true);
  const bool restarts = GENERATE(false, true);
  if (is_wiped) fs::rename(disk / ".nas-switch", nas.folder() / "away");
  if (!is_wiped) detach();
  if (restarts) nas.restart();

  CHECK_THAT(problems(), Contains("backend b:") && Contains("unmounted"));
  CHECK(curl("/d/f") == 503);
  CHECK_THAT(admin_page(nas, "/healthz"), Contains("503"));
  CHECK(nas.run({"moves", "purge", "1"}).status == 1);
  CHECK(fs::is_empty(place));

  if (is_wiped) fs::rename(nas.folder() / "away", disk / ".nas-switch");
  if (!is_wiped) attach();
  wait_until("it is served", [&] { return curl("/d/f") == 200; });
  nas.json({"moves", "purge", "1"});
  CHECK(problems() == "[]");
}

TEST_CASE_METHOD(OnDisk, "a dead junction and a kept copy show in status, the metrics and the dashboard") {
  nas.json({"move", "/d", "--to", "b"});
  CHECK(admin_page(nas, "/healthz").starts_with("ok"));
  fs::remove_all(disk / ".nas-switch/moved");
  CHECK_THAT(problems(), Contains("/d: its directory is gone from b"));
  CHECK_THAT(admin_page(nas, "/healthz"), Contains("503"));
  CHECK(nas.run({"moves", "purge", "1"}).status == 1);
  CHECK_THAT(admin_page(nas, "/metrics"), Contains("nas_switch_healthy 0") &&
                                              Contains("nas_switch_dead_junctions 1") &&
                                              Contains("nas_switch_unpurged_copies{state=\"kept\"} 1"));
  CHECK_THAT(admin_page(nas, "/"), Contains("its directory is gone") && Contains("the source is kept"));
  CHECK(nas.run({"verify"}).status == 1);
}

TEST_CASE_METHOD(OnDisk, "a backend with a kept copy is not let go") {
  nas.json({"move", "/d", "--to", "b"});
  nas.json({"drain", "b", "--to", "a"});
  fs::remove(nas.folder() / "a/d/f");
  CHECK(nas.run({"moves", "purge", "2"}).status == 1);
  CHECK_THAT(nas.run({"drain", "b", "--to", "a"}).output, Contains("Move 2 has kept a copy on b"));
  configure("", "a: {url: 'file:a'}");
  CHECK_THAT(nas.run({"reload"}).errors, Contains("holds a copy that move 2 has kept"));
  nas.restart();
  CHECK_THAT(serialize(nas.json({"status"}).at("warnings")), Contains("b has left the config"));
}

TEST_CASE_METHOD(OnDisk, "extended attributes move between local folders") {
  REQUIRE(setxattr((nas.folder() / "a/d/f").c_str(), "user.project", "atlas", 5, 0) == 0);
  CHECK(nas.json({"move", "/d", "--to", "b"}).at("notes") == boost::json::array());
  const auto copy = disk.string() + nas.json({"locate", "/d/f"}).at("backend_path").as_string().c_str();
  std::string value(5, ' ');
  CHECK(getxattr(copy.c_str(), "user.project", value.data(), value.size()) == 5);
  CHECK(value == "atlas");
}

TEST_CASE_METHOD(OnDisk, "rekey makes old handles stale, and a rebuild finds the new key") {
  nas.json({"move", "/d", "--to", "b"});
  const auto before = must(mount().look_up("/d/f")).handle;
  CHECK(nas.run({"rekey"}).status == 2);
  nas.json({"rekey", "--force"});
  const auto after = must(mount().look_up("/d/f")).handle;
  CHECK(after != before);
  nas.json({"move", "/d", "--to", "a"});
  nas.stop().must();
  fs::remove_all(state);
  nas.json({"rebuild"});
  nas.start();
  CHECK(must(mount().read_all(after)) == "precious");
}

}  // namespace
}  // namespace nas::test
