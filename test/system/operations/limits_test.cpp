#include <csignal>
#include <fstream>

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "nas_switch/limits/clients.hpp"
#include "nas_switch/limits/http.hpp"
#include "test/nfs_mocks/raw_client.hpp"
#include "test/system/operations/two_folders.hpp"

namespace nas::test {
namespace {

using Catch::Contains;

std::string put_head(const std::string& path, std::size_t length) {
  return fmt::format("PUT {} HTTP/1.1\r\nHost: switch\r\nContent-Length: {}\r\n\r\n", path, length);
}

std::ptrdiff_t count_entries(const std::filesystem::path& folder) {
  return std::distance(std::filesystem::directory_iterator(folder), {});
}

TEST_CASE_METHOD(TwoFolders, "one client's stuck uploads keep no other out, and most are ended") {
  nas.start();
  std::deque<RawClient> stuck;
  for (std::size_t count = 0; count < limits::max_http_connections + 20; ++count)
    stuck.emplace_back(nas.webdav_port(), "127.0.2.1").send_bytes(put_head("/stuck", 100) + "half");
  const auto drafts = [&] { return std::size_t(count_entries(nas.folder() / "a")); };
  wait_until("the uploads begin", [&] { return drafts() >= limits::max_stalled_transfers; });

  CHECK(curl("/file", {"-XPUT", "-d", "content"}) == 201);
  wait_until("the uploads are ended", [&] { return drafts() == limits::max_stalled_transfers + 1; });
}

TEST_CASE_METHOD(TwoFolders, "a client that takes no replies loses connections, and others are served") {
  nas.start();
  auto other = mount();
  const auto file = must(other.write_file("/file", std::string((1_MiB).count(), 'x'))).handle;
  std::deque<RawClient> stuck;
  for (int count = 0; count < 16; ++count) {
    stuck.emplace_back(nas.nfs_port(), "127.0.2.1");
    for (int call = 0; call < 60; ++call)
      stuck.back().send(nfs_call(nfs3::Procedure::read, op::Read{file, 0_B, 1_MiB}));
  }
  wait_until("one is closed",
             [&] { return nas.diagnostics().find("127.0.2.1 does not take") != std::string::npos; });
  CHECK(Bytes(must(other.read_all(file)).size()) == 1_MiB);
  CHECK(other.repeats() == 0);
}

TEST_CASE_METHOD(TwoFolders, "what is too long or too deep is refused with the cause") {
  nas.start();
  std::string deep;
  while (deep.size() <= 4096) deep += "/d";
  CHECK(curl(deep) == 414);
  CHECK(curl("/", {"-H", "Padding: " + std::string(limits::max_http_head.count(), 'x')}) == 431);
  CHECK(failed_with(mount().write_file("/" + std::string(256, 'n'), ""), Errc::name_too_long));

  const auto check = [&](const std::string& yaml) {
    write_file(nas.folder() / "switch.yaml", yaml);
    const auto refused = nas.run({"check"});
    CHECK(refused.status == 2);
    return refused.errors;
  };
  CHECK_THAT(check(std::string(5 << 20, '#')), Contains("longer than the limit of 4"));
  CHECK_THAT(check("backends: " + std::string(100'000, '[')), Contains("nested too deeply"));
}

TEST_CASE_METHOD(TwoFolders, "SIGTERM lets an upload finish") {
  nas.start();
  RawClient upload(nas.webdav_port());
  upload.send_bytes(put_head("/file", 8) + "half");
  wait_until("the upload begins", [&] { return count_entries(nas.folder() / "a") == 1; });
  nas.process().signal(SIGTERM);
  wait_until("the port closes", [&] { return curl("/") == 0; });
  upload.send_bytes("more");
  CHECK(nas.process().wait().status == 0);
  CHECK(read_file(nas.folder() / "a/file") == "halfmore");
}

TEST_CASE_METHOD(TwoFolders, "a service manager is told when the switch is ready, and when it stops") {
  const int manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  const sockaddr_un address{AF_UNIX, "/run/manager"};
  REQUIRE(bind(manager, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
  const auto notice = [&] {
    std::array<char, 64> text{};
    wait_until("a notice comes",
               [&] { return recv(manager, text.data(), text.size() - 1, MSG_DONTWAIT) > 0; });
    return std::string(text.data());
  };
  auto command = nas.command({"serve"});
  command.insert(command.begin(), {"env", "NOTIFY_SOCKET=/run/manager"});
  Process serving(command);
  CHECK(notice() == "READY=1");
  CHECK(curl("/") == 200);
  serving.signal(SIGTERM);
  CHECK(notice() == "STOPPING=1");
  close(manager);
}

}  // namespace
}  // namespace nas::test
