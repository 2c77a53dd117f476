#include <catch2/catch.hpp>

#include "nas_switch/backends/nfs/nfs_driver.hpp"
#include "test/contract/contract.hpp"
#include "test/rig/ganesha.hpp"
#include "test/rig/guest.hpp"
#include "test/rig/must.hpp"

namespace nas::test {
namespace {

template <class Server>
void check_server(Server& server, Capabilities capabilities) {
  Loop loop;
  const auto driver = must(make_nfs_driver(loop.executor(), loop.clock(), server.url(), default_patience));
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

TEST_CASE("nfs:// keeps the contract on the kernel's NFS server") {
  KernelServer server;
  check_server(server, {.sees_holes = false});
}

}  // namespace nas::test
