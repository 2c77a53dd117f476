#include "nas_switch/limits/cache.hpp"

#include <catch2/catch.hpp>

#include "test/memory/simulated_cluster.hpp"
#include "test/memory/switch_fixture.hpp"
#include "test/support/noise.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Names = std::set<std::string>;

constexpr Bytes gigabit(125'000'000);

// All files are at site-a. The reader is at site-b.
struct ThreeSites {
  ThreeSites() {
    cluster.network.round_trip = 27ms;
    cluster.network.bytes_per_second = gigabit;
  }

  void start() { loop.must(cluster.start()); }
  void sleep(Duration length) { loop.run(loop.clock().sleep(length)); }

  Duration time_for(const std::function<void()>& job) {
    const auto start = loop.clock().instant();
    job();
    return loop.clock().instant() - start;
  }

  Bytes carried_by(const std::function<void()>& job) {
    const auto before = cluster.network.carried();
    job();
    sleep(200ms);
    return cluster.network.carried() - before;
  }

  Handle settled_file(const std::string& path, const std::string& content) {
    const auto file = home.write(path, "");
    for (std::size_t at = 0; at < content.size(); at += (1_MiB).count())
      home.call(op::Write{file, Bytes(at), Slice(content.substr(at, (1_MiB).count()))});
    sleep(limits::settling_time);
    return file;
  }

  void read_in_order(const Handle& file, std::string_view content, Bytes from, Bytes to) {
    for (auto at = from; at < to; at += 64_KiB) {
      if (reader.call(op::Read{file, at, 64_KiB}).data.view() != content.substr(at.count(), (64_KiB).count()))
        FAIL("wrong data at " << at.count());
    }
  }

  Loop loop{Loop::Time::simulated};
  SimulatedCluster cluster{loop, 1, 3};
  Tree home{loop, cluster.at(0)};
  Tree reader{loop, cluster.at(1)};
  Tree third{loop, cluster.at(2)};
};

TEST_CASE_METHOD(ThreeSites, "a second look at remote files needs no round trip") {
  start();
  settled_file("/d/file", "content");
  const auto look = [&] {
    CHECK(reader.names("/d") == Names{"file"});
    CHECK(reader.read("/d/file") == "content");
    CHECK_FALSE(reader.has("/d/none"));
  };
  CHECK(time_for(look) > cluster.network.round_trip);
  CHECK(time_for(look) < cluster.network.round_trip / 2);
}

TEST_CASE_METHOD(ThreeSites, "no read after a completed change is stale, whichever site made it") {
  start();
  Tree writer(loop, cluster.at(GENERATE(0, 1, 2)));
  const auto file = settled_file("/d/file", "old");
  REQUIRE(reader.read("/d/file") == "old");
  writer.write("/d/file", "newer");
  CHECK(reader.call(op::GetAttributes{file}).size == 5_B);
  CHECK(reader.read("/d/file") == "newer");

  REQUIRE(reader.names("/d") == Names{"file"});
  REQUIRE_FALSE(reader.has("/d/other"));
  writer.call(writer.renaming("/d/file", "/d/other"));
  CHECK(reader.names("/d") == Names{"other"});
  CHECK(reader.has("/d/other"));
  CHECK_FALSE(reader.has("/d/file"));
}

TEST_CASE_METHOD(ThreeSites,
                 "a write outwaits the lease of a site that is cut off, which then waits itself") {
  start();
  const op::Read read{settled_file("/file", "old"), 0_B, 3_B};
  REQUIRE(reader.call(read).data.view() == "old");
  cluster.network.cut_off("site-b", 20s);
  CHECK(reader.call(read).data.view() == "old");

  const auto waited = time_for([&] { third.call(op::Write{read.file, 0_B, Slice("new")}); });
  CHECK(waited > limits::lease_term - limits::lease_renewal);
  CHECK(waited < limits::lease_term + 1s);
  CHECK(time_for([&] { CHECK(reader.call(read).data.view() == "new"); }) > 10s);
}

TEST_CASE_METHOD(ThreeSites, "a home that has restarted keeps the promises of its last run") {
  start();
  const op::Read read{settled_file("/file", "old"), 0_B, 3_B};
  REQUIRE(reader.call(read).data.view() == "old");
  cluster.network.cut_off("site-b", 20s);
  cluster.at(0).crash();
  home.call(op::Write{read.file, 0_B, Slice("new")});
  CHECK(reader.call(read).data.view() == "new");
}

TEST_CASE_METHOD(ThreeSites, "what one user was allowed is not given to another") {
  start();
  const auto file = settled_file("/file", "secret");
  home.call(op::SetAttributes{file, {.mode = 0600, .uid = Uid{1}}});
  const op::CheckAccess may_read{file, 1};
  CHECK(reader.attempt(may_read, {.uid = Uid{1}, .gid = Gid{1}})->granted == 1);
  CHECK(reader.attempt(may_read, {.uid = Uid{2}, .gid = Gid{2}})->granted == 0);
}

TEST_CASE_METHOD(ThreeSites,
                 "a reader with one read in flight gets the whole link, with or without a cache") {
  cluster.network.round_trip = GENERATE(27ms, 100ms);
  cluster.at(1).settings.cache_size = GENERATE(0_B, 1_GiB);
  cluster.at(0).longest_step = cluster.at(1).longest_step = 10us;
  start();
  constexpr Bytes size = 160_MiB, warm_up = 96_MiB;
  const auto content = noise(size, 1);
  const auto file = settled_file("/large", content);
  const auto carried = carried_by([&] {
    read_in_order(file, content, 0_B, warm_up);
    const auto at_full_rate = Duration(1s) * (size - warm_up).count() / gigabit.count();
    CHECK(time_for([&] { read_in_order(file, content, warm_up, size); }) < at_full_rate * 11 / 10);
  });
  CHECK(carried < size + 1_MiB);
}

TEST_CASE_METHOD(ThreeSites, "random reads fetch little more than they ask for") {
  start();
  constexpr std::uint64_t blocks = 4096, reads = 300;
  const auto file = settled_file("/large", noise(8_KiB * blocks, 1));
  std::mt19937_64 random(3);
  const auto carried = carried_by([&] {
    for (std::uint64_t i = 0; i < reads; ++i) reader.call(op::Read{file, 8_KiB * (random() % blocks), 8_KiB});
  });
  CHECK(carried.count() < (8_KiB * reads).count() * 11 / 10);
}

TEST_CASE_METHOD(ThreeSites, "data outlasts its lease, and the oldest goes when the cache is full") {
  cluster.at(1).settings.cache_size = 160_MiB;
  start();
  const auto small = noise(4_MiB, 1), large = noise(128_MiB, 2);
  const auto first = settled_file("/first", small), second = settled_file("/second", large);
  const auto read_first = [&] { read_in_order(first, small, 0_B, 4_MiB); };
  CHECK(carried_by(read_first) >= 4_MiB);
  sleep(1h);
  CHECK(carried_by(read_first) < 16_KiB);

  read_in_order(second, large, 0_B, 100_MiB);  // More than memory holds, so this is from the disk.
  sleep(1s);
  CHECK(carried_by(read_first) < 16_KiB);
  read_in_order(second, large, 100_MiB, 128_MiB);
  CHECK(carried_by(read_first) >= 4_MiB);
}

}  // namespace
}  // namespace nas::test
