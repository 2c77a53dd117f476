#include "tools/cli/libnfs/client.hpp"

#include <thread>

#include <catch2/catch.hpp>

#include "nas_switch/fs/operations.hpp"
#include "test/rig/ganesha.hpp"
#include "test/rig/guest.hpp"
#include "test/rig/must.hpp"
#include "test/support/loop.hpp"
#include "tools/cli/libnfs/reader.hpp"

namespace nas::test {

using libnfs::Client;
using namespace std::chrono_literals;

TEST_CASE("The libnfs client works on NFS-Ganesha") {
  Ganesha server({.reserved_ports_only = true});
  auto client = must(Client::mount(server.url(), {.source_address = "127.0.2.1", .retry_for = 100s}));
  CHECK(must(Client::exports(server.url())) == std::vector{server.folder().string()});
  CHECK_FALSE(Client::mount(server.url(), {.reserved_port = false}));

  const std::string content(2'500'000, 'x');
  must(client.make_directories("/a/b", 0777));
  client.act_as({.uid = Uid{1000}, .gid = Gid{100}});
  const auto file = must(client.write_file("/a/b/file", content));
  CHECK(file.attributes.uid == Uid{1000});
  must(client.rename("/a/b/file", "/a/renamed"));
  must(client.remove("/a/b"));
  CHECK(must(client.list("/a")) == std::vector<std::string>{"renamed"});
  CHECK((read_file(server.folder() / "a/renamed") == content));
  CHECK(client.read_file("/a/b").error().message() == "/a/b: no such file or directory");

  server.kill();
  std::jthread starter([&] { server.start(); });
  CHECK((must(client.read_all(file.handle)) == content));
  starter.join();

  Loop loop;
  const auto reader = libnfs::make_reader(server.url());
  CHECK(loop.must(look_up_path(*reader, Caller::root(), "/a/renamed")).handle == file.handle);
  CHECK(failed_with(loop.run(reader->call(Caller::root(), op::Remove{client.root(), "a"})), Errc::read_only));
}

TEST_CASE("The libnfs client finds the kernel's server through its portmapper, and outlasts a power cut") {
  KernelServer server;
  auto client = must(Client::mount(server.url(), {.timeout = 5s, .retry_for = 100s}));
  const auto file = must(client.write_file("/file", "stable"));
  server.restart();
  CHECK(must(client.read_all(file.handle)) == "stable");
  CHECK(server.guest().run("cat /mnt/export/file").must() == "stable");
}

TEST_CASE("The libnfs client says why it cannot mount") {
  const WithoutRpcbind nobody_listens;
  CHECK(Client::mount("nfs://127.0.0.1/x").error().message() == "127.0.0.1 port 111: Connection refused");
  CHECK_THAT(Client::mount("smb://127.0.0.1/x").error().message(), Catch::Contains("expected nfs://"));
  CHECK_THAT(Client::mount("nfs://127.0.0.1/x?nfsport=99999").error().message(),
             Catch::Contains("not a port"));
}

}  // namespace nas::test
