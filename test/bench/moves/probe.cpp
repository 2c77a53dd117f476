#include "test/bench/moves/probe.hpp"

#include <thread>

#include <fmt/format.h>

#include "test/rig/must.hpp"

namespace nas::bench {

using namespace std::chrono_literals;
using std::chrono::steady_clock;
using test::must;

Probe::Probe(std::string label, const std::string& url, const std::string& path, Load load)
    : label_(std::move(label)),
      client_(must(libnfs::Client::mount(url, {.retry_for = 60s}))),
      file_(must(client_.look_up(path)).handle),
      running_(std::async(std::launch::async, [this, load] { run(load); })) {}

void Probe::stop() {
  stopping_ = true;
  running_.get();
  std::ranges::sort(samples_, {}, &Sample::wait);
}

Duration Probe::longest_wait_around(Instant moment) const {
  Duration longest{};
  for (const auto& [wait, start] : samples_) {
    if (start + wait > moment - 1s && start < moment + 1s) longest = std::max(longest, wait);
  }
  return longest;
}

std::string Probe::summary() const {
  const auto percentile = [&](std::size_t rank) {
    return samples_.at((samples_.size() - 1) * rank / 100).wait / 1.0ms;
  };
  return fmt::format("median {:.1f}, 99% {:.1f}, longest {:.1f} ms", percentile(50), percentile(99),
                     percentile(100));
}

void Probe::run(Load load) {
  for (std::uint64_t step = 0; !stopping_; ++step) {
    const Instant start = steady_clock::now();
    if (load == Load::read) {
      must(client_.call(op::Read{file_, 0_B, 4_KiB}));
    } else {
      must(client_.call(op::Write{file_, 4_KiB * (step % 256), Slice(fmt::format("{:x<4096}", step))}));
    }
    samples_.push_back({steady_clock::now() - start, start});
    std::this_thread::sleep_for(2ms);
  }
}

}  // namespace nas::bench
