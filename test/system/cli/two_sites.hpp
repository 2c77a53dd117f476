#pragma once

#include <boost/json/parse.hpp>
#include <catch2/catch.hpp>

#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"
#include "tools/cli/libnfs/client.hpp"
#include "tools/daemon/control/control.hpp"

namespace nas::test {

using Catch::Contains;

inline const std::string two_backends = R"(
backends:
  east: {site: tokyo, url: "file:east"}
  west: {site: osaka, url: "file:west"}
)";

// A running switch over two folders, with two files in /docs on `east`.
struct TwoSites : Switch {
  explicit TwoSites(const std::string& more_config = "") {
    std::filesystem::create_directories(folder() / "east/docs");
    std::filesystem::create_directory(folder() / "west");
    write_file(folder() / "east/docs/a", "alpha");
    write_file(folder() / "east/docs/b", "beta");
    configure(two_backends + "namespace: {/: east}\n" + more_config);
    start();
  }

  std::string read(std::string_view path) const {
    return must(must(libnfs::Client::mount(url())).read_file(path));
  }
};

// Checks that a command failed with `status`, and returns its standard error.
inline std::string complaint(const Finished& finished, int status) {
  CAPTURE(finished.output, finished.errors);
  CHECK(finished.status == status);
  return finished.errors;
}

}  // namespace nas::test
