#include "migration/copy/range_set.hpp"

#include <random>

#include <catch2/catch.hpp>

#include "nas_switch/limits/migration.hpp"

namespace nas::test {
namespace {

TEST_CASE("a RangeSet agrees with a set of single bytes") {
  std::mt19937 random(GENERATE(range(0U, 50U)));
  RangeSet ranges;
  std::set<std::uint64_t> bytes;
  for (int step = 0; step < 60; ++step) {
    const std::uint64_t begin = random() % 200;
    const std::uint64_t end = begin + random() % 20;
    const Range range{Bytes(begin), Bytes(end)};
    REQUIRE(ranges.overlaps(range) == (bytes.lower_bound(begin) != bytes.lower_bound(end)));
    const bool adding = random() % 3 != 0;
    adding ? ranges.add(range) : ranges.remove(range);
    for (auto byte = begin; byte < end; ++byte) adding ? (void)bytes.insert(byte) : (void)bytes.erase(byte);
    REQUIRE(ranges.size() == Bytes(bytes.size()));
  }
  while (!ranges.empty()) {
    const auto front = ranges.take_front(16_B);
    REQUIRE(front.begin.count() / 16 == (front.end.count() - 1) / 16);
    for (auto byte = front.begin.count(); byte < front.end.count(); ++byte) bytes.erase(byte);
  }
  CHECK(bytes.empty());
}

TEST_CASE("a RangeSet with too many pieces gets coarser and loses none") {
  RangeSet ranges;
  const auto piece = [](std::uint64_t i) { return Range{Bytes(i * i), Bytes(i * i + 1)}; };
  const auto count = 2 * limits::max_ranges_per_file;
  for (std::uint64_t i = 0; i < count; ++i) ranges.add(piece(i));
  CHECK(ranges.pieces() <= limits::max_ranges_per_file);
  std::size_t held = 0;
  for (std::uint64_t i = 0; i < count; ++i) held += ranges.overlaps(piece(i));
  CHECK(held == count);
}

}  // namespace
}  // namespace nas::test
