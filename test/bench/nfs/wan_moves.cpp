#include <thread>

#include <boost/json/parse.hpp>

#include "test/bench/nfs/measurements.hpp"

namespace nas::bench {
namespace {

using namespace test;
using namespace std::chrono_literals;

// Moves a directory to Osaka under a writer at Tokyo, and returns the seconds that the command took.
double move_under_writer(Cluster& cluster, const std::string& path) {
  auto client = mount(cluster.at("tokyo").url());
  const auto file = must(client.write_file(path + "/busy", "")).handle;
  std::atomic<bool> is_over = false;
  auto longest_wait = std::async(std::launch::async, [&] {
    double longest = 0;
    for (; !is_over; std::this_thread::sleep_for(5ms)) {
      const op::Write write{file, 0_B, Slice("busy"), Stability::unstable};
      longest = std::max(longest, seconds_for([&] { must(client.call(write)); }));
    }
    return longest;
  });
  Finished moved;
  const auto time = seconds_for(
      [&] { moved = cluster.at("tokyo").run({"move", path, "--to", "osaka-nas", "--json"}, 1h); });
  is_over = true;
  const auto pause = boost::json::parse(moved.must()).at("pause_ms").to_number<double>();
  fmt::print("{}: {:.1f} s; the fence lasts {:.0f} ms, and a writer waits {:.0f} ms at the longest\n", path,
             time, pause, 1000 * longest_wait.get());
  return time;
}

// The baseline: a copy as cp makes it, in which each file is created and written before the next.
double files_per_second_one_by_one() {
  constexpr unsigned files = 200;
  const Ganesha server;
  Wan link({usual_round_trip, gigabit});
  auto client = mount(fmt::format("nfs://127.0.0.1{}?nfsport={}&mountport={}", server.folder().string(),
                                  link.route_to(server.nfs_port()), server.mount_port()));
  return files / seconds_for([&] {
           for (unsigned number = 0; number < files; ++number) {
             const auto file = must(client.call(op::Create{
                 .directory = client.root(), .name = std::to_string(number), .attributes = {.mode = 0644}}));
             must(client.write_all(file.entry.handle, 0_B, noise(4_KiB, number)));
           }
         });
}

}  // namespace

void measure_moves() {
  constexpr unsigned large_files = 8, directories = 200, files_in_each = 100;
  constexpr Bytes large = 512_MiB;
  Cluster cluster(two_sites(usual_round_trip));
  make_tree(cluster.disk_at("tokyo") / "large", 1, large_files, large);
  make_tree(cluster.disk_at("tokyo") / "small", directories, files_in_each, 4_KiB);
  sync();
  cluster.start();

  const double bytes_per_second =
      static_cast<double>((large * large_files).count()) / move_under_writer(cluster, "/large");
  fmt::print("large files move at {:.2f} of the link\n",
             bytes_per_second / static_cast<double>(gigabit.count()));
  const double moved = directories * files_in_each / move_under_writer(cluster, "/small");
  const double copied = files_per_second_one_by_one();
  fmt::print("small files move at {:.0f} a second, {:.1f} times the {:.1f} of a file-by-file copy\n", moved,
             moved / copied, copied);
}

}  // namespace nas::bench
