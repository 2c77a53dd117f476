#include "test/bench/nfs/measurements.hpp"

namespace nas::bench {
namespace {

using namespace test;
using namespace std::chrono_literals;
using libnfs::Load;

double ratio(Bytes one, Bytes other) {
  return static_cast<double>(one.count()) / static_cast<double>(other.count());
}

void read_over(Duration round_trip) {
  constexpr Bytes size = 2_GiB, block = 64_KiB;
  Cluster cluster(two_sites(round_trip));
  write_file(cluster.disk_at("tokyo") / "large", noise(size, 1));
  write_file(cluster.disk_at("tokyo") / "random", noise(512_MiB, 2));
  sync();
  cluster.start();
  auto client = mount(cluster.at("osaka").url());

  const auto read = must(client.put_under_load(
      must(client.look_up("/large")).handle,
      {.call = Load::Call::read, .block = block, .calls = size.count() / block.count()}));
  fmt::print("{} ms: one cold reader with 64 KiB in flight gets {:.1f} MiB/s, {:.2f} of the link\n",
             round_trip / 1ms, read.calls_per_second() * ratio(block, 1_MiB),
             read.calls_per_second() * ratio(block, gigabit));

  const auto file = must(client.look_up("/random")).handle;
  for (const Bytes piece : {4_KiB, 64_KiB}) {
    const auto& link = cluster.link("tokyo", "osaka");
    const auto before = link.carried();
    const auto done = must(client.put_under_load(
        file, {.call = Load::Call::read, .block = piece, .in_flight = 16, .random = true, .calls = 400}));
    fmt::print("{} ms: for random reads of {} KiB the link carries {:.3f} times what was asked for\n",
               round_trip / 1ms, ratio(piece, 1_KiB), ratio(link.carried() - before, piece * done.calls));
  }
}

}  // namespace

void measure_read_ahead() {
  read_over(usual_round_trip);
  read_over(100ms);
}

void measure_walk() {
  constexpr unsigned directories = 50, files_in_each = 100, rounds = 5;
  Cluster cluster(two_sites(usual_round_trip));
  make_tree(cluster.disk_at("tokyo"), directories, files_in_each, 16_KiB);
  sync();
  cluster.start();
  const auto walk = [&](const std::string& site, unsigned clients) {
    std::vector<libnfs::Client> mounts;
    while (mounts.size() < clients) mounts.push_back(mount(cluster.at(site).url()));
    return seconds_for([&] {
      in_parallel(clients, clients, [&](unsigned client) {
        for (auto directory = client; directory < directories; directory += clients)
          read_directory(mounts[client], fmt::format("/{}", directory));
      });
    });
  };
  walk("tokyo", 1);
  fmt::print("the first walk of 5,000 remote files, shared by 10 clients, takes {:.1f} s\n",
             walk("osaka", 10));
  for (unsigned round = 0; round < rounds; ++round) {
    const double remote = walk("osaka", 1), local = walk("tokyo", 1);
    fmt::print("walk {}: {:.2f} s remote, {:.2f} s local, a ratio of {:.2f}\n", round + 2, remote, local,
               remote / local);
  }
}

}  // namespace nas::bench
