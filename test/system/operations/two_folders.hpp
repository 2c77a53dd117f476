#pragma once

#include <boost/json/serialize.hpp>

#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {

// A switch over the local backends `a` and `b`, with "/" on `a`. It is not yet started.
struct TwoFolders {
  TwoFolders() {
    for (const auto* name : {"a", "b", "c"}) std::filesystem::create_directory(nas.folder() / name);
    configure();
  }

  void configure(const std::string& more = "",
                 const std::string& backends = "a: {url: 'file:a'}, b: {url: 'file:b'}",
                 const std::string& root = "a") {
    const bool has_webdav = more.find("webdav:") != std::string::npos;
    nas.configure(fmt::format("backends: {{{}}}\nnamespace: {{/: {}}}\n{}\n{}", backends, root, more,
                              has_webdav ? "" : "webdav: {anonymous: {uid: 0, gid: 0}}"));
  }

  libnfs::Client mount(libnfs::Options options = {}) const {
    return must(libnfs::Client::mount(nas.url(), options));
  }

  // Makes a WebDAV request, and returns the response's status.
  int curl(const std::string& path, const Command& options = {}) const {
    Command command{"curl", "-s", "--noproxy", "*", "-o", "/dev/null", "-w", "%{http_code}"};
    command.insert(command.end(), options.begin(), options.end());
    command.push_back(fmt::format("http://127.0.0.1:{}{}", nas.webdav_port(), path));
    return std::stoi(run(command).output);
  }

  std::string problems() const { return boost::json::serialize(nas.json({"status"}).at("problems")); }

  Switch nas;
  std::filesystem::path state = nas.folder() / "state";
};

}  // namespace nas::test
