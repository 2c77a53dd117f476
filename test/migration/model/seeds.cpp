#include "test/migration/model/seeds.hpp"

#include <random>

#include <catch2/catch.hpp>
#include <fmt/format.h>
#include <sqlite3.h>

#include "nas_switch/base/hash.hpp"

namespace nas {

static std::mt19937_64 seeded_numbers;

// Takes the place of the program's own. Ids decide the order of much, so a seed must fix them too.
std::uint64_t random_number() { return seeded_numbers(); }

}  // namespace nas

namespace nas::test {
namespace {

std::uint64_t setting(const char* name, std::uint64_t otherwise) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::stoull(text) : otherwise;
}

}  // namespace

std::uint64_t for_each_seed(std::uint64_t usual_count, const std::function<void(Loop&, std::uint64_t)>& run) {
  // No other process opens these databases, and locking them for each query takes a tenth of the time.
  sqlite3_vfs_register(sqlite3_vfs_find("unix-excl"), 1);
  const auto first = setting("MODEL_FIRST_SEED", 1), count = setting("MODEL_SEEDS", usual_count);
  for (auto seed = first; seed < first + count; ++seed) {
    CAPTURE(seed);
    seeded_numbers.seed(~seed);
    Loop loop(Loop::Time::simulated);
    // A run that never ends cannot be unwound, so the watchdog aborts the program.
    const auto watchdog = loop.clock().call_after(std::chrono::hours(24), [seed] {
      fmt::print(stderr, "seed {} never ends\n", seed);
      std::abort();
    });
    run(loop, seed);
  }
  return count;
}

}  // namespace nas::test
