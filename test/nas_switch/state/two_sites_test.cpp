// File state between sites, through the real engine.

#include <catch2/catch.hpp>

#include "nas_switch/state/byte_locks.hpp"
#include "nas_switch/state/file_properties.hpp"
#include "test/memory/simulated_cluster.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

// A front end whose clients never go.
struct PermanentClients final : LockClients {
  bool is_gone(ClientId) const override { return false; }
  std::vector<ClientId> unchecked_on(const Handle&) const override { return {}; }
  void record_use(const Handle&, ClientId, bool) override {}
  void record_removal(const Handle&) override {}
};

// The file begins on backend "a", whose home is the first site.
struct TwoSites {
  TwoSites() {
    loop.must(cluster.start());
    file = tree.write("/d/file", "content");
  }

  FileState& state_at(std::size_t site) { return cluster.at(site).engine().files().file_state(); }

  static ByteLock byte(std::uint64_t offset, std::uint64_t client) {
    return {{.client = ClientId(client), .opaque = "owner"}, LockRange::of(Bytes(offset), 1_B), true};
  }

  Async<LockStatus> lock_through(ByteLocks* locks, ByteLock wanted) const {
    const auto locked = locks->open(file);
    CO_TRY(const auto guard, co_await locked->enter());
    co_return co_await locked->lock(std::move(wanted), {});
  }

  LockStatus lock(std::size_t site, const ByteLock& wanted) {
    ByteLocks locks(loop.executor(), loop.clock(), state_at(site), clients);
    return loop.must(lock_through(&locks, wanted));
  }

  void unlock(std::size_t site, const ByteLock& held) {
    ByteLocks locks(loop.executor(), loop.clock(), state_at(site), clients);
    loop.must(locks.open(file)->unlock([&] { return held; }));
  }

  void lock_1000_ranges() {
    lock_op::Take many;
    for (std::uint64_t at = 0; at < 1000; ++at) many.locks.push_back(byte(at * 2, 100 + at));
    loop.must(state_at(0).change(file, LockChange{.operation = many}));
  }

  Loop loop{Loop::Time::simulated};
  SimulatedCluster cluster{loop, 1, 2};
  Tree tree{loop, cluster.at(0)};
  PermanentClients clients;
  Handle file;
};

TEST_CASE_METHOD(TwoSites,
                 "a lock and an unlock send no more between sites if the file has 1,000 other locks") {
  const auto bytes_sent = [&] {
    const auto before = cluster.network.carried();
    REQUIRE(lock(1, byte(1001, 1)) == LockStatus::granted);
    unlock(1, byte(1001, 1));
    return (cluster.network.carried() - before).count();
  };
  bytes_sent();  // The first request also learns where the file is.
  const auto alone = bytes_sent();
  lock_1000_ranges();
  CHECK(bytes_sent() == alone);
  CHECK(alone > 0);
  CHECK(alone < 1500);
}

TEST_CASE_METHOD(TwoSites, "locks, reservations and properties follow their file to another home") {
  lock_1000_ranges();
  const auto share = [&](std::size_t site, std::uint64_t client) {
    const lock_op::Share exclusive{{byte(0, client).owner, ShareReservation::write, ShareReservation::write}};
    return loop.must(state_at(site).change(file, LockChange{.operation = exclusive})).share_granted;
  };
  REQUIRE(share(1, 1));
  const Properties properties{{{"urn:x", "colour"}, "red"}};
  loop.must(FileProperties(state_at(1)).add(file, properties));

  SECTION("in a move") { REQUIRE(loop.must(cluster.at(0).move({"/d", "b"})).state == MoveState::done); }
  SECTION("in a cross-backend rename") {
    tree.write("/other/file", "");
    REQUIRE(loop.must(cluster.at(0).move({"/other", "b"})).state == MoveState::done);
    tree.call(tree.renaming("/d/file", "/other/renamed"));
  }
  REQUIRE(cluster.at(1).engine().files().backend_of(file) == "b");

  for (const std::size_t site : {0U, 1U}) {
    CHECK(loop.must(state_at(site).read_one(StateKind::byte_locks, file)).size() == 1001);
    CHECK(lock(site, byte(1998, 2)) == LockStatus::denied);
    CHECK(!share(site, 2));
    CHECK(loop.must(FileProperties(state_at(site)).read({file})).at(0) == properties);
  }
  unlock(0, byte(1998, 1099));
  CHECK(lock(1, byte(1998, 2)) == LockStatus::granted);
  CHECK(lock(0, byte(1998, 3)) == LockStatus::denied);
}

}  // namespace
}  // namespace nas::test
