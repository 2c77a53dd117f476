#include <random>

#include <unistd.h>

#include "nas_switch/backends/nfs/nfs_driver.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "test/bench/moves/measurements.hpp"
#include "test/bench/moves/probe.hpp"
#include "test/rig/must.hpp"
#include "test/support/loop.hpp"

namespace nas::bench {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t file_count = 4;
constexpr std::size_t chunks_per_file = 256;
constexpr std::size_t in_flight_per_file = 8;
constexpr Bytes chunk_size = 1_MiB;
constexpr double total_mib = file_count * chunks_per_file;

void fill_with_large_files(const std::filesystem::path& top) {
  std::string chunk(chunk_size.count(), '\0');
  std::ranges::generate(chunk, std::mt19937(1));
  std::string content;
  for (std::size_t number = 0; number < chunks_per_file; ++number) content += chunk;
  std::filesystem::create_directory(top / "tree");
  for (std::size_t number = 0; number < file_count; ++number)
    test::write_file(top / "tree" / std::to_string(number), content);
  sync();
}

// The baseline: the simplest copy that keeps both servers busy. It reads each chunk, writes it, and commits
// each file at its end.
struct PlainCopy {
  FileSystem& source;
  FileSystem& target;

  Async<> copy_chunk(Handle from, Handle to, Bytes offset) {
    CO_TRY(auto data, co_await read_fully(source, Caller::root(), {from, offset, chunk_size}));
    CO_ENSURE(co_await write_fully(target, Caller::root(), {to, offset, std::move(data)}));
    co_return Result<>();
  }

  Async<> copy_file(std::string name) {
    CO_TRY(const auto from, co_await look_up_path(source, Caller::root(), "/tree/" + name));
    CO_TRY(const auto top, co_await target.call(Caller::root(), op::GetRoot{}));
    CO_TRY(const auto to, co_await target.call(Caller::root(), op::Create{top, name}));
    CO_ENSURE(co_await for_each_index(chunks_per_file, in_flight_per_file, [&](std::size_t number) {
      return copy_chunk(from.handle, to.entry.handle, chunk_size * number);
    }));
    CO_ENSURE(co_await target.call(Caller::root(), op::Commit{to.entry.handle}));
    co_return Result<>();
  }
};

double plain_rate() {
  test::TwoServers servers("24h");
  fill_with_large_files(servers.a.folder());
  test::Loop loop;
  const auto source = test::must(make_nfs_driver(loop.executor(), loop.clock(), servers.a.url()));
  const auto target = test::must(make_nfs_driver(loop.executor(), loop.clock(), servers.b.url()));
  PlainCopy copy{*source, *target};
  const Instant start = loop.clock().instant();
  const auto copied = loop.run(for_each_index(
      file_count, file_count, [&](std::size_t number) { return copy.copy_file(std::to_string(number)); }));
  const Duration took = loop.clock().instant() - start;
  loop.run(source->stop());
  loop.run(target->stop());
  test::must(copied);
  return total_mib / (took / 1.0s);
}

double move_rate() {
  test::TwoServers servers("24h");
  fill_with_large_files(servers.a.folder());
  servers.nas.start();
  const auto report = move_tree(servers);
  const auto seconds = [&](const char* key) { return report.at(key).to_number<double>() / 1000; };
  fmt::print("  move: copy {:.2f} s, verification {:.2f} s, peak memory {}\n", seconds("copy_ms"),
             seconds("verify_ms"), format_size(servers.nas.process().peak_memory()));
  return total_mib / seconds("copy_ms");
}

// Measures how long other clients wait during a move. This is a separate run, because the baseline has no
// other clients.
void print_waits() {
  test::TwoServers servers("24h");
  fill_with_large_files(servers.a.folder());
  test::write_file(servers.a.folder() / "outside", std::string(4096, 'x'));
  servers.nas.start();
  Probe outside("reader outside", servers.nas.url(), "/outside", Probe::Load::read);
  Probe control("reader without the switch", servers.a.url(), "/outside", Probe::Load::read);
  move_tree(servers);
  for (auto* probe : {&outside, &control}) {
    probe->stop();
    fmt::print("  {:<28} {}\n", probe->label(), probe->summary());
  }
}

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

}  // namespace

void measure_rate(unsigned rounds) {
  std::vector<double> plain, moved;
  for (unsigned round = 0; round < rounds; ++round) {
    plain.push_back(plain_rate());
    moved.push_back(move_rate());
    fmt::print("  plain copy {:.0f} MiB/s, move {:.0f} MiB/s\n", plain.back(), moved.back());
  }
  fmt::print("median: plain copy {:.0f} MiB/s, move {:.0f} MiB/s, ratio {:.2f}\n", median(plain),
             median(moved), median(moved) / median(plain));
  print_waits();
}

}  // namespace nas::bench
