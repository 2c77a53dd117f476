#include <catch2/catch.hpp>

#include "nas_switch/backends/nfs/nfs_driver.hpp"
#include "test/contract/contract.hpp"
#include "test/contract/subject.hpp"
#include "test/rig/ganesha.hpp"
#include "test/rig/guest.hpp"
#include "test/rig/must.hpp"

namespace nas::test {
namespace {

template <class Server>
void check_server(Server& server, Capabilities capabilities) {
  Loop loop;
  const auto driver = must(make_nfs_driver(loop.executor(), loop.clock(), server.url(), default_timeout));
  capabilities.restart = [&]() -> FileSystem& {
    // Some servers make their write verifier from the second in which they start.
    loop.run(loop.clock().sleep(std::chrono::seconds(1)));
    server.restart();
    return *driver;
  };
  CHECK_NOTHROW(check_contract(loop, *driver, capabilities));
  loop.run(driver->stop());
}

}  // namespace

TEST_CASE("nfs:// keeps the contract on NFS-Ganesha") {
  Ganesha server;
  check_server(server, {.acls = false, .sees_holes = false, .symlink_times = false});
}

TEST_CASE("nfs:// tells which folder is exported now, and serves the right one again") {
  namespace fs = std::filesystem;
  Ganesha server;
  Loop loop;
  const auto driver = must(make_nfs_driver(loop.executor(), loop.clock(), server.url(), default_timeout));
  Subject s{loop, driver.get()};
  const auto top = s.call(op::GetRoot{});
  const auto file = s.file(top, "file");
  const auto verifier = s.write(file, "data");
  CHECK(s.find(top, "file") == file);
  CHECK(s.call(op::GetRoot{}) == top);

  // The old root's handle stays valid while its folder is only renamed.
  const auto away = server.folder().parent_path() / "away";
  server.kill();
  fs::rename(server.folder(), away);
  fs::create_directory(server.folder());
  server.start();
  const auto other = s.call(op::GetRoot{});
  CHECK(other != top);
  CHECK(s.names(other).empty());

  server.kill();
  fs::rename(away, server.folder());
  server.start();
  CHECK(s.call(op::GetRoot{}) == top);
  CHECK(s.read(file) == "data");
  CHECK(s.call(op::Commit{file}).verifier != verifier);
  CHECK_FALSE(driver->last_error());
  loop.run(driver->stop());
}

TEST_CASE("nfs:// keeps the contract on the kernel's NFS server") {
  KernelServer server;
  check_server(server, {.sees_holes = false});
}

}  // namespace nas::test
