#pragma once

#include <fmt/format.h>

#include "test/rig/ganesha.hpp"
#include "test/rig/switch.hpp"

namespace nas::test {

// A switch over two NFS-Ganesha servers, the backends `a` and `b`, with `/` on `a`. It is not yet started, so
// that files can be put on the servers' disks first.
struct TwoServers {
  explicit TwoServers(std::string_view keep_source) { keep_source_for(keep_source); }

  void keep_source_for(std::string_view length) {
    nas.configure(fmt::format(R"(
backends:
  a: {{url: "{}"}}
  b: {{url: "{}"}}
namespace: {{/: a}}
migration: {{keep_source: {}}})",
                              a.url(), b.url(), length));
  }

  // The backend that does not hold `path`.
  std::string other_than(const std::string& path) const {
    return nas.json({"locate", path}).at("backend") == "a" ? "b" : "a";
  }

  std::filesystem::path on_disk(const std::string& path) const {
    const auto place = nas.json({"locate", path});
    return (place.at("backend") == "a" ? a : b).folder().string() +
           place.at("backend_path").as_string().c_str();
  }

  Ganesha a;
  Ganesha b;
  Switch nas;
};

}  // namespace nas::test
