#pragma once

#include "nas_switch/backends/dav/dav_server.hpp"
#include "nas_switch/backends/share/share_driver.hpp"
#include "nas_switch/backends/smb/smb_server.hpp"
#include "test/contract/subject.hpp"
#include "test/rig/must.hpp"
#include "test/rig/share_servers.hpp"

namespace nas::test {

// A real server with a driver in front of it.
struct MountedShare {
  explicit MountedShare(ShareServer::Kind kind) : server(kind) {
    reopen();
    subject.top = subject.call(op::GetRoot{});
  }

  // The old driver is dropped without being stopped, as in a crash.
  void reopen() {
    driver.reset();
    const auto url = must(config::parse_share_url(server.url()));
    const bool is_smb = url.scheme == config::ShareUrl::Scheme::smb;
    driver = must(share::make_driver(url, is_smb ? smb::connect : dav::connect, state()));
    subject.files = driver.get();
  }

  std::filesystem::path state() const { return home.path() / "state"; }

  void wait_for_trouble(std::string_view words) const {
    wait_until(words, [&] { return driver->trouble().value_or("").find(words) != std::string::npos; });
  }

  void wait_for_health() {
    wait_until("the backend is well",
               [&] { return !driver->trouble() && subject.outcome(op::GetSpace{subject.top}) == success; });
  }

  void wait_for_upload() const {
    wait_until("the spool is empty", [&] { return std::filesystem::is_empty(state() / "spool"); });
  }

  ShareServer server;
  ScratchFolder home;
  Loop loop;
  std::unique_ptr<Driver> driver;
  Subject subject{loop};
};

}  // namespace nas::test
