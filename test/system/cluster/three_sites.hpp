#pragma once

#include <list>

#include <boost/json/serialize.hpp>
#include <catch2/catch.hpp>

#include "test/rig/cluster.hpp"
#include "test/rig/must.hpp"
#include "test/rig/writer.hpp"
#include "tools/daemon/control/control.hpp"

namespace nas::test {

inline libnfs::Client client_of(const Switch& nas, std::string_view path = "/") {
  return must(libnfs::Client::mount(nas.url(path), {.retry_for = default_timeout}));
}

// Three switches, each in front of an NFS-Ganesha, and an etcd of three members.
struct ThreeSites : Cluster {
  explicit ThreeSites(std::string config)
      : Cluster({.sites = {"tokyo", "osaka", "kyoto"},
                 .etcd_members = 3,
                 .ganesha = true,
                 .link = {.round_trip = std::chrono::milliseconds(10)},
                 .config = std::move(config)}) {}

  // Calls a control method directly. That is quicker than a command, for tests that must catch a moment.
  json::value ask(const std::string& site, std::string_view method) const {
    return must(ask_switch(at(site).folder() / "state", method));
  }

  void add_writer(const std::string& site, const std::string& path) {
    writers.emplace_back(at(site).url(), path, Catch::rngSeed() + writers.size());
    paths.push_back(path);
  }

  void wait_for_writes() {
    for (const auto& writer : writers) {
      const auto before = writer.changes();
      wait_until("every writer gets on", [&] {
        writer.check();
        return writer.changes() > before + 2;
      });
    }
  }

  // Stops the writers, and checks that every acknowledged write is in the one copy that all sites name.
  void finish_writers() {
    for (auto& writer : writers) writer.finish();
    for (auto path = paths.begin(); const auto& writer : writers) {
      for (const auto& site : sites()) writer.compare_with_disk(on_disk(*path, site));
      ++path;
    }
    at("tokyo").run({"verify"}).must();
  }

  std::list<Writer> writers;
  std::vector<std::string> paths;
};

}  // namespace nas::test
