#pragma once

#include <fmt/format.h>

#include "test/rig/ganesha.hpp"
#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {

// A config with the backend "top" at / and "below" at /below.
inline std::string two_backends(const std::string& top_url, const std::string& below_url) {
  return fmt::format(R"(
backends:
  top: {{url: '{}'}}
  below: {{url: '{}'}}
namespace:
  /: top
  /below: below
)",
                     top_url, below_url);
}

inline std::string url_of(const ScratchFolder& folder) { return "file://" + folder.path().string(); }

// Mounts the switch with a client that retries as a hard mount does.
inline libnfs::Client mount(const Switch& running, const std::string& path = "/") {
  return must(libnfs::Client::mount(running.url(path), {.retry_for = default_timeout}));
}

// A switch with NFS-Ganesha at / and a local folder at /below.
struct Deployment {
  explicit Deployment(const std::string& more_config = "")
      : running(two_backends(ganesha.url(), url_of(local)) + more_config) {}

  Ganesha ganesha;
  ScratchFolder local;
  Switch running;
};

}  // namespace nas::test
