// Runs NFS and WebDAV clients through moves and kills of backends, and watches the switch's memory and
// descriptors.

#include <future>

#include "nas_switch/base/hash.hpp"
#include "test/rig/must.hpp"
#include "test/rig/two_servers.hpp"
#include "test/rig/writer.hpp"
#include "test/soak/dav_writer.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Steady = std::chrono::steady_clock;

constexpr auto nfs_pause = 20ms, dav_pause = 300ms;
constexpr auto round_length = 10s;  // Each round has a move, and every fourth a kill.
const std::vector<std::string> directories{"/work/one", "/work/two", "/work/dav", "/work"};

struct Usage {
  std::vector<std::int64_t> memory_kib;
  std::vector<std::int64_t> descriptors;

  void sample(pid_t process) {
    const auto folder = std::filesystem::path("/proc") / std::to_string(process);
    const auto status = read_file(folder / "status");
    const std::string_view label = "RssAnon:";
    memory_kib.push_back(std::stol(status.substr(status.find(label) + label.size())));
    descriptors.push_back(std::distance(std::filesystem::directory_iterator(folder / "fd"), {}));
  }
};

// Whether the samples stay level. The first quarter is ignored, since buffers and caches are still filling
// then.
bool is_flat(std::string_view what, std::vector<std::int64_t> samples) {
  const auto quarter = std::ssize(samples) / 4;
  std::array<std::int64_t, 4> medians{};
  for (auto start = samples.begin(); auto& median : medians) {
    std::sort(start, start + quarter);
    median = start[quarter / 2];
    start += quarter;
  }
  const bool flat = medians[3] <= medians[1] * 11 / 10;
  fmt::print("{}, median of each quarter: {}: {}\n", what, fmt::join(medians, ", "), flat ? "flat" : "GROWS");
  return flat;
}

// Compares checksums of the files as uploaded, and as read by WebDAV, by NFS and from the disk.
bool have_equal_checksums(TwoServers& servers, DavWriter& dav) {
  auto client = must(libnfs::Client::mount(servers.nas.url()));
  std::array<std::uint64_t, 4> sums{};
  for (const auto& name : must(client.list("/work/dav"))) {
    if (!dav.files().contains(name)) throw std::runtime_error(name + " should not be there");
  }
  for (const auto& [name, content] : dav.files()) {
    const auto path = "/work/dav/" + name;
    sums = {hash_bytes(content, sums[0]), hash_bytes(dav.request("GET", name), sums[1]),
            hash_bytes(must(client.read_file(path)), sums[2]),
            hash_bytes(read_file(servers.on_disk(path)), sums[3])};
  }
  fmt::print("checksums as uploaded, by WebDAV, by NFS and on disk: {:016x}\n", fmt::join(sums, " "));
  return std::ranges::count(sums, sums[0]) == std::ssize(sums);
}

bool soak(std::chrono::minutes length) {
  TwoServers servers("20s");
  auto& nas = servers.nas;
  auto config = read_file(nas.folder() / "switch.yaml");
  config.erase(config.find("listen:"));
  nas.configure(config + "webdav: {anonymous: {uid: 0, gid: 0}}");
  nas.start();

  Writer one(nas.url(), directories[0], 1, nfs_pause), two(nas.url(), directories[1], 2, nfs_pause);
  DavWriter dav(fmt::format("http://127.0.0.1:{}{}", nas.webdav_port(), directories[2]), 3);
  const auto end = Steady::now() + length;
  auto uploads = std::async(std::launch::async, [&] {
    for (; Steady::now() < end; std::this_thread::sleep_for(dav_pause)) dav.step();
  });

  std::mt19937_64 random(4);
  Usage usage;
  int moves = 0, kills = 0;
  for (; uploads.wait_for(round_length) != std::future_status::ready; ++moves) {
    usage.sample(nas.process().id());
    const auto& path = directories[random() % directories.size()];
    Process move(nas.command({"move", path, "--to", servers.other_than(path)}));
    if (moves % 4 == 3) {
      std::this_thread::sleep_for(1ms * (random() % 500));
      (++kills % 2 == 0 ? servers.a : servers.b).restart();
    }
    move.wait(10min).must();
    one.check();
    two.check();
  }
  uploads.get();
  one.finish();
  two.finish();
  one.compare_with_disk(servers.on_disk(directories[0]));
  two.compare_with_disk(servers.on_disk(directories[1]));

  fmt::print("{} NFS changes, whose files match by NFS and on disk; {} WebDAV requests; {} moves; {} kills\n",
             one.changes() + two.changes(), dav.requests(), moves, kills);
  bool good = have_equal_checksums(servers, dav);
  good &= is_flat("anonymous memory in KiB", usage.memory_kib);
  good &= is_flat("descriptors", usage.descriptors);
  const auto verified = nas.run({"verify"});
  fmt::print("verify: {}", verified.output);
  return good && verified.status == 0 && nas.stop().status == 0;
}

}  // namespace
}  // namespace nas::test

int main(int count, char** arguments) {
  const int minutes = count == 2 ? std::atoi(arguments[1]) : 0;
  if (minutes <= 0) {
    fmt::print(stderr, "usage: test/rig/sandbox {} MINUTES\n", arguments[0]);
    return 2;
  }
  try {
    return nas::test::soak(std::chrono::minutes(minutes)) ? 0 : 1;
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
