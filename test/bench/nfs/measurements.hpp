#pragma once

#include <atomic>
#include <future>

#include <fmt/format.h>

#include "test/rig/cluster.hpp"
#include "test/rig/must.hpp"
#include "test/support/noise.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::bench {

// Each of these runs one benchmark and prints its figures.
void measure_lan();
void measure_threads();
void measure_read_ahead();
void measure_walk();
void measure_moves();
void measure_scale();

inline constexpr Bytes gigabit(125'000'000);
inline constexpr Duration usual_round_trip = std::chrono::milliseconds(27);

// Tokyo, which has the files, and Osaka, each with NFS-Ganesha. etcd is as far from both as they are apart.
inline test::ClusterOptions two_sites(Duration round_trip) {
  return {.ganesha = true, .link = {round_trip, gigabit}, .etcd_link = {round_trip}};
}

inline libnfs::Client mount(const std::string& url) {
  return test::must(
      libnfs::Client::mount(url, {.reserved_port = false, .retry_for = std::chrono::minutes(1)}));
}

inline double seconds_for(const std::function<void()>& job) {
  const auto start = std::chrono::steady_clock::now();
  job();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

inline void in_parallel(unsigned threads, unsigned count, const std::function<void(unsigned)>& job) {
  std::atomic<unsigned> next = 0;
  std::vector<std::future<void>> runs(threads);
  for (auto& run : runs) {
    run = std::async(std::launch::async, [&] {
      for (unsigned index = 0; (index = next++) < count;) job(index);
    });
  }
  for (auto& run : runs) run.get();
}

// Makes directories named 0, 1 and so on below `top`, each with files that are numbered in the same way.
inline void make_tree(const std::filesystem::path& top, unsigned directories, unsigned files_in_each,
                      Bytes size) {
  for (unsigned directory = 0; directory < directories; ++directory) {
    const auto folder = top / std::to_string(directory);
    std::filesystem::create_directories(folder);
    for (unsigned file = 0; file < files_in_each; ++file)
      test::write_file(folder / std::to_string(file),
                       size == 0_B ? "" : test::noise(size, directory * files_in_each + file));
  }
}

inline void read_directory(libnfs::Client& client, const std::string& path) {
  for (const auto& item : test::must(client.list_all(test::must(client.look_up(path)).handle))) {
    const auto& [file, attributes] = item.entry.value();
    if (Bytes(test::must(client.read_all(file)).size()) != attributes.size)
      throw std::runtime_error("a short read");
  }
}

}  // namespace nas::bench
