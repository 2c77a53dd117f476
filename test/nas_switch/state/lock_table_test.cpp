#include "nas_switch/state/lock_table.hpp"

#include <random>

#include <catch2/catch.hpp>

namespace nas::test {
namespace {

// The model has a cell for each owner and byte. Its last byte stands for all that follow.
constexpr std::size_t owners = 3, width = 12;
enum class Hold : std::uint8_t { none, read, write };
using Cells = std::array<std::array<Hold, width>, owners>;

LockOwner owner(std::size_t number) {
  return {ClientId(1 + number / 2), std::uint32_t(number % 2), "oh", "name"};
}

Cells cells_of(const LockTable& table) {
  Cells cells{};
  for (std::size_t who = 0; who < owners; ++who) {
    const ByteLock* previous = nullptr;
    for (const auto& lock : table.locks()) {
      if (lock.owner != owner(who)) continue;
      if (previous != nullptr) {
        REQUIRE(previous->range.last < lock.range.first);
        REQUIRE((previous->range.last + 1_B < lock.range.first || previous->exclusive != lock.exclusive));
      }
      previous = &lock;
      for (auto at = lock.range.first.count(); at < width && Bytes(at) <= lock.range.last; ++at) {
        cells[who][at] = lock.exclusive ? Hold::write : Hold::read;
      }
    }
  }
  return cells;
}

TEST_CASE("the lock table agrees with a table of single bytes, in as few ranges as can be") {
  const auto seed = GENERATE(range(0, 20));
  std::mt19937_64 random(seed);
  LockTable table, earlier;
  Cells model{};
  for (int step = 0; step < 300; ++step) {
    const auto who = random() % owners, first = random() % width, last = first + random() % (width - first);
    const auto range = LockRange::of(Bytes(first), Bytes(last == width - 1 ? 0 : last - first + 1));
    const auto action = random() % 7;
    CAPTURE(seed, step, who, first, last, action);
    const auto cells = std::span(model[who]).subspan(first, last - first + 1);
    if (action < 2) {
      table.unlock(owner(who), range);
      std::ranges::fill(cells, Hold::none);
    } else if (action == 2) {
      table.weaken(owner(who), range, earlier.locks_of(owner(who), range));
      const auto most = cells_of(earlier)[who];
      for (auto at = first; at <= last; ++at) model[who][at] = std::min(model[who][at], most[at]);
      earlier = table;
    } else {
      const auto hold = action < 5 ? Hold::read : Hold::write;
      bool is_free = true;
      for (std::size_t other = 0; other < owners; ++other) {
        for (auto at = first; at <= last && other != who; ++at) {
          is_free =
              is_free && (model[other][at] == Hold::none || std::max(model[other][at], hold) == Hold::read);
        }
      }
      const ByteLock wanted{owner(who), range, hold == Hold::write};
      REQUIRE(table.lock(wanted) == is_free);
      REQUIRE(table.holds(wanted) == is_free);
      if (is_free) std::ranges::fill(cells, hold);
    }
    table = LockTable::decode(table.encode()).value();
    REQUIRE(cells_of(table) == model);
  }
  table.drop([](const LockOwner&) { return true; });
  CHECK(table.encode().empty());
}

TEST_CASE("a range that overflows reaches to the end") {
  CHECK(LockRange::of(5_B, 3_B) == LockRange{5_B, 7_B});
  CHECK(LockRange::of(5_B, Bytes::max()) == LockRange::of(5_B, 0_B));
  CHECK(LockRange::of(0_B, Bytes::max()).length() == Bytes::max());
  CHECK(LockRange::of(Bytes::max(), 1_B) == LockRange{Bytes::max(), Bytes::max()});
}

TEST_CASE("a reservation is refused if either side denies what the other does") {
  LockTable table;
  REQUIRE(table.share({owner(0), ShareReservation::read, ShareReservation::write}));
  CHECK(!table.share({owner(1), ShareReservation::write, 0}));
  CHECK(!table.share({owner(1), ShareReservation::read, ShareReservation::read}));
  CHECK(table.share({owner(0), ShareReservation::read | ShareReservation::write, ShareReservation::write}));
  CHECK(table.share({owner(1), ShareReservation::read, 0}));
  CHECK(LockTable::decode(table.encode())->shares() == table.shares());
  table.unshare(owner(0));
  CHECK(table.share({owner(2), ShareReservation::write, 0}));
}

TEST_CASE("a record that is cut short, or of an unknown type, is refused") {
  LockTable table;
  table.lock({owner(0), LockRange::of(0_B, 0_B), true});
  auto [key, value] = table.encode().at(0);
  for (std::size_t size = 0; size < key.size(); ++size)
    CHECK(!LockTable::decode({{key.substr(0, size), value}}));
  for (std::size_t size = 0; size < value.size(); ++size)
    CHECK(!LockTable::decode({{key, value.substr(0, size)}}));
  key[3] = 3;
  CHECK(!LockTable::decode({{key, value}}));
}

}  // namespace
}  // namespace nas::test
