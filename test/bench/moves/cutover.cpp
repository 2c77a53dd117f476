#include <future>
#include <list>
#include <thread>

#include <unistd.h>

#include "nas_switch/base/text.hpp"
#include "test/bench/moves/measurements.hpp"
#include "test/bench/moves/probe.hpp"

namespace nas::bench {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;
namespace fs = std::filesystem;

constexpr unsigned files_per_directory = 100;
const std::string block(4096, 'x');

void fill(const fs::path& top, unsigned files) {
  for (unsigned number = 0; number < files; ++number) {
    const auto directory = top / "tree" / std::to_string(number / files_per_directory);
    if (number % files_per_directory == 0) fs::create_directories(directory);
    test::write_file(directory / std::to_string(number), block);
  }
  for (const char* name : {"tree/read", "tree/written", "outside", "control"})
    test::write_file(top / name, block);
  sync();
}

}  // namespace

void measure_cutover(unsigned files) {
  test::TwoServers servers("24h");
  fill(servers.a.folder(), files);
  servers.nas.start();
  std::list<Probe> probes;
  probes.emplace_back("writer in the tree", servers.nas.url(), "/tree/written", Probe::Load::write);
  probes.emplace_back("reader in the tree", servers.nas.url(), "/tree/read", Probe::Load::read);
  probes.emplace_back("reader outside", servers.nas.url(), "/outside", Probe::Load::read);
  probes.emplace_back("reader without the switch", servers.a.url(), "/control", Probe::Load::read);

  // The cut-over is detected on the source's disk, since the old copy is retired right after the commit.
  const Instant start = steady_clock::now();
  auto moving = std::async(std::launch::async, [&] { return move_tree(servers); });
  while (fs::exists(servers.a.folder() / "tree/read") &&
         moving.wait_for(10ms) == std::future_status::timeout) {
  }
  const Instant cutover = steady_clock::now();
  const auto report = moving.get();
  std::this_thread::sleep_until(cutover + 1s);
  for (auto& probe : probes) probe.stop();

  fmt::print("{} files: cut-over after {:.1f} s, longest fence {:.1f} ms, peak memory {}\n", files,
             (cutover - start) / 1.0s, report.at("pause_ms").to_number<double>(),
             format_size(servers.nas.process().peak_memory()));
  for (const auto& probe : probes) {
    fmt::print("  {:<28} at cut-over {:6.1f} ms; whole move: {}\n", probe.label(),
               probe.longest_wait_around(cutover) / 1.0ms, probe.summary());
  }
}

}  // namespace nas::bench
