#pragma once

#include "nas_switch/backends/dav/dav_server.hpp"
#include "nas_switch/backends/share/share_driver.hpp"
#include "nas_switch/backends/smb/smb_server.hpp"
#include "test/contract/subject.hpp"
#include "test/rig/must.hpp"
#include "test/rig/share_servers.hpp"

namespace nas::test {

using Kind = ShareServer::Kind;
using Names = std::multiset<std::string>;

// A real server with a driver in front of it.
struct MountedShare {
  // `prepare` comes before the driver first sees the server.
  explicit MountedShare(ShareServer::Kind kind, const std::string& settings = "",
                        const std::function<void(MountedShare&)>& prepare = {})
      : server(kind, settings) {
    if (prepare) prepare(*this);
    reopen();
    subject.top = subject.call(op::GetRoot{});
  }

  // The old driver is dropped without being stopped, as in a crash.
  void reopen() {
    driver.reset();
    const auto url = must(share::parse_share_url(server.url() + url_options));
    const bool is_smb = url.scheme == share::ShareUrl::Scheme::smb;
    driver = must(share::make_driver(url, connect ? connect : is_smb ? smb::connect : dav::connect, state()));
    subject.files = driver.get();
  }

  std::filesystem::path state() const { return home.path() / "state"; }

  std::filesystem::path on_disk(const std::string& path) const { return server.folder() / path; }

  // Writes a file as another user of the server would, and opens its path to the server's own user.
  void put(const std::string& path, const std::string& content = "theirs") const {
    std::filesystem::create_directories(on_disk(path).parent_path());
    write_file(on_disk(path), content);
    for (std::filesystem::path step = path; !step.empty(); step = step.parent_path())
      std::filesystem::permissions(on_disk(step), std::filesystem::perms{0777});
  }

  Handle at(const std::filesystem::path& path) {
    Handle handle = subject.top;
    for (const auto& name : path) handle = subject.find(handle, name);
    return handle;
  }

  // Repeats the flush while it fails with Errc::unavailable.
  Result<op::Flush::Reply> flush(const Handle& file) {
    Result<op::Flush::Reply> outcome;
    wait_until("the flush is answered", [&] {
      outcome = loop.run(driver->call(root, op::Flush{file}));
      return !failed_with(outcome, Errc::unavailable);
    });
    return outcome;
  }

  std::string problems() const {
    std::string all;
    for (const auto& problem : driver->problems()) all += problem + "\n";
    return all;
  }

  void wait_for_problem(std::string_view words) const {
    wait_until(words, [&] { return problems().find(words) != std::string::npos; });
  }

  void lose_index() {
    loop.run(driver->stop());
    driver.reset();
    std::filesystem::remove_all(state());
    reopen();
  }

  void wait_for_last_error(std::string_view words) const {
    wait_until(words, [&] { return driver->last_error().value_or("").find(words) != std::string::npos; });
  }

  void wait_for_health() {
    wait_until("the backend is well", [&] {
      return !driver->last_error() && subject.outcome(op::GetSpace{subject.top}) == success;
    });
  }

  void wait_for_upload() const {
    wait_until("the spool is empty", [&] { return std::filesystem::is_empty(state() / "spool"); });
  }

  ShareServer server;
  std::string url_options;
  share::Connect connect;
  ScratchFolder home;
  Loop loop;
  std::unique_ptr<Driver> driver;
  Subject subject{loop};
};

}  // namespace nas::test
