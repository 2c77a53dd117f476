#include <csignal>
#include <thread>

#include <catch2/catch.hpp>

#include "test/rig/cluster.hpp"
#include "test/rig/must.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {

using namespace std::chrono_literals;

TEST_CASE("a site that wakes from suspension serves nothing under a lease that has run out meanwhile") {
  Cluster cluster;
  const auto suspended = cluster.at("osaka").folder() / "suspended";
  write_file(suspended, "");
  write_file(cluster.disk_at("tokyo") / "file", "old!");
  cluster.at("tokyo").start();
  setenv("SUSPENDED_SECONDS", suspended.c_str(), 1);
  setenv("LD_PRELOAD", SUSPENSION_PRELOAD, 1);
  cluster.at("osaka").start();
  unsetenv("LD_PRELOAD");
  cluster.wait_until_healthy();

  auto near = must(libnfs::Client::mount(cluster.at("tokyo").url(), {.retry_for = default_timeout}));
  auto far = must(libnfs::Client::mount(cluster.at("osaka").url(), {.retry_for = default_timeout}));
  const auto file = must(far.call(op::Lookup{far.root(), "file"})).entry.handle;
  const auto read = [&] { return std::string(must(far.call(op::Read{file, 0_B, 4_B})).data.view()); };
  CHECK(read() == "old!");
  CHECK(read() == "old!");

  const auto asleep = std::chrono::steady_clock::now();
  cluster.at("osaka").process().signal(SIGSTOP);
  cluster.cut_off("osaka");
  must(near.write_all(file, 0_B, "new!"));
  const auto seconds = std::chrono::ceil<std::chrono::seconds>(std::chrono::steady_clock::now() - asleep);
  std::this_thread::sleep_until(asleep + seconds);
  write_file(suspended, std::string(seconds.count(), 's'));
  cluster.at("osaka").process().signal(SIGCONT);
  const std::jthread link([&] {
    std::this_thread::sleep_for(1s);  // The link heals late, so that the read comes before any recall.
    cluster.heal();
  });
  CHECK(read() == "new!");
}

}  // namespace nas::test
