#include "nas_switch/fs/chunk_writer.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/bandwidth_limit.hpp"
#include "test/memory/memory_file_system.hpp"
#include "test/support/loop.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

// An empty file on a server in memory, and a writer for it.
struct CopyTarget {
  Loop loop{Loop::Time::simulated};
  MemoryFileSystem server{loop.clock()};
  Handle root = server.run(op::GetRoot{}).value();
  Handle file = server.run(op::Create{root, "copy"}).value().entry.handle;
  ChunkWriter writer{{server, Caller::root(), file, "east"}};

  std::string content() { return std::string(loop.must(writer.read_back({0_B, 1_MiB})).view()); }
};

Slice blocks(std::string_view letters) {
  std::string bytes;
  for (const char letter : letters) bytes.append(4096, letter == '0' ? '\0' : letter);
  return Slice(std::move(bytes));
}

Task<> send_and_record_time(BandwidthLimit* limit, StopFlag* stop, const Clock* clock,
                            std::vector<Duration>* times) {
  if (co_await limit->acquire(1000_B, stop)) times->push_back(clock->instant() - Instant());
}

TEST_CASE("Differences are found in whole blocks, and what is missing counts as zeros") {
  using Runs = std::vector<Range>;
  CHECK(differing_runs(0_B, blocks("abc"), blocks("abc")).empty());
  CHECK(differing_runs(0_B, blocks("abcd"), blocks("axyd")) == Runs{{4_KiB, 12_KiB}});
  CHECK(differing_runs(8_KiB, blocks("a0b"), {}) == Runs{{8_KiB, 12_KiB}, {16_KiB, 20_KiB}});
  CHECK(differing_runs(0_B, blocks("0"), blocks("a")) == Runs{{0_B, 4_KiB}});
  // Blocks are aligned in the file, wherever the chunk starts.
  CHECK(differing_runs(1_KiB, blocks("a0").part(1_KiB), {}) == Runs{{1_KiB, 4_KiB}});
}

TEST_CASE_METHOD(CopyTarget, "Committed chunks survive a restart of the server") {
  loop.must(writer.write(0_B, blocks("ab")));
  CHECK(writer.has_uncommitted_writes());
  loop.must(writer.commit());
  CHECK_FALSE(writer.has_uncommitted_writes());
  server.restart();
  loop.must(writer.write(8_KiB, blocks("c"), Stability::file));
  CHECK_FALSE(writer.has_uncommitted_writes());
  CHECK((content() == blocks("abc").view()));
}

TEST_CASE_METHOD(CopyTarget, "A restart before the commit fails the next write and the commit") {
  loop.must(writer.write(0_B, blocks("a")));
  server.restart();
  if (GENERATE(false, true))
    CHECK(failed_with(loop.run(writer.write(4_KiB, blocks("b"))), Errc::unavailable));
  const auto committed = loop.run(writer.commit());
  REQUIRE(failed_with(committed, Errc::unavailable));
  CHECK(committed.error().message() == "east has restarted");
}

TEST_CASE_METHOD(CopyTarget, "Zeros overwrite old data, and become holes where the copy is blank") {
  loop.must(writer.write(0_B, blocks("xx")));
  loop.must(writer.resize(20_KiB));
  loop.must(writer.write_sparse(0_B, blocks("a00b0"), 8_KiB));
  CHECK((content() == blocks("a00b0").view()));
  CHECK(server.run(op::FindData{file, 8_KiB}).value().count() == (12_KiB).count());
  CHECK((server.run(op::FindData{file, 16_KiB}).value() == Bytes::max()));
}

TEST_CASE_METHOD(CopyTarget, "The server's errors are translated") {
  ChunkWriter translating(
      {server, Caller::root(), file, "east", [](const Error&) { return Error{Errc::io}; }});
  server.run(op::Remove{root, "copy"}).value();
  CHECK(failed_with(loop.run(writer.commit()), Errc::stale));
  CHECK(failed_with(loop.run(translating.write(0_B, blocks("a"))), Errc::io));
  CHECK(failed_with(loop.run(translating.resize(1_B)), Errc::io));
  CHECK(failed_with(loop.run(translating.read_back({0_B, 1_B})), Errc::io));
  CHECK(failed_with(loop.run(translating.commit()), Errc::io));
}

TEST_CASE("Copies that share a bandwidth limit keep to it together") {
  Loop loop(Loop::Time::simulated);
  const bool is_limited = GENERATE(false, true);
  BandwidthLimit limit(loop.clock(), is_limited ? std::optional(1000_B) : std::nullopt);
  StopFlag stop(loop.clock());
  std::vector<Duration> times;
  TaskGroup copies(loop.executor());
  for (int copy = 0; copy < 3; ++copy)
    copies.spawn(send_and_record_time(&limit, &stop, &loop.clock(), &times));
  loop.run(copies.join());
  CHECK(times == (is_limited ? std::vector<Duration>{1s, 2s, 3s} : std::vector<Duration>(3)));
}

TEST_CASE("Bytes whose wait was cancelled do not count against the bandwidth limit") {
  Loop loop(Loop::Time::simulated);
  BandwidthLimit limit(loop.clock(), 1000_B);
  StopFlag cancelled(loop.clock()), running(loop.clock());
  cancelled.raise();
  CHECK(failed_with(loop.run(limit.acquire(1_MiB, &cancelled)), Errc::cancelled));
  loop.must(limit.acquire(1000_B, &running));
  CHECK(loop.clock().instant() - Instant() == 1s);
}

}  // namespace
}  // namespace nas::test
