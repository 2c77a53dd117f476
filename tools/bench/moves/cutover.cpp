#include <future>
#include <list>
#include <thread>

#include <unistd.h>

#include "nas_switch/base/text.hpp"
#include "test/rig/must.hpp"
#include "tools/bench/moves/measurements.hpp"
#include "tools/libnfs/client.hpp"

namespace nas::bench {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;
using test::must;
namespace fs = std::filesystem;

constexpr unsigned files_per_directory = 100;
const std::string block(4096, 'x');

// A client that makes one request on one file every two milliseconds, and times each.
class Probe {
 public:
  enum class Load : std::uint8_t { read, write };

  Probe(std::string label, const std::string& url, const std::string& path, Load load)
      : label_(std::move(label)),
        client_(must(libnfs::Client::mount(url, {.retry_for = 60s}))),
        file_(must(client_.look_up(path)).handle),
        running_(std::async(std::launch::async, [this, load] { run(load); })) {}
  ~Probe() { stopping_ = true; }

  void stop() {
    stopping_ = true;
    running_.get();
  }

  void print(Instant cutover) {
    Duration at_cutover{};
    for (const auto& [wait, start] : samples_) {
      if (start + wait > cutover - 1s && start < cutover + 1s) at_cutover = std::max(at_cutover, wait);
    }
    std::ranges::sort(samples_);
    const auto ms = [](Duration wait) { return wait / 1.0ms; };
    fmt::print("  {:<28} at cut-over {:6.1f} ms; whole move: median {:.1f}, 99% {:.1f}, longest {:.1f} ms\n",
               label_, ms(at_cutover), ms(samples_.at(samples_.size() / 2).first),
               ms(samples_.at(samples_.size() * 99 / 100).first), ms(samples_.back().first));
  }

 private:
  void run(Load load) {
    for (std::uint64_t step = 0; !stopping_; ++step) {
      const Instant start = steady_clock::now();
      if (load == Load::read) {
        must(client_.call(op::Read{file_, 0_B, 4_KiB}));
      } else {
        must(client_.call(
            op::Write{file_, 4_KiB * (step % 256), Slice(std::to_string(step) + block).part(0_B, 4_KiB)}));
      }
      samples_.emplace_back(steady_clock::now() - start, start);
      std::this_thread::sleep_for(2ms);
    }
  }

  std::string label_;
  libnfs::Client client_;
  Handle file_;
  std::vector<std::pair<Duration, Instant>> samples_;
  std::atomic<bool> stopping_ = false;
  std::future<void> running_;
};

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

  // The source is retired right after the commit, which shows on its disk.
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
  for (auto& probe : probes) probe.print(cutover);
}

}  // namespace nas::bench
