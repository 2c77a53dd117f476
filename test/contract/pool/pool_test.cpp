#include <catch2/catch.hpp>

#include "nas_switch/backends/local/local_driver.hpp"
#include "nas_switch/backends/nfs/nfs_driver.hpp"
#include "test/contract/contract.hpp"
#include "test/rig/ganesha.hpp"
#include "test/rig/must.hpp"
#include "test/simulated_pool/simulated_pool.hpp"

namespace nas::test {
namespace {

using pool::KeyScheme;

// A pool over three real members, which a restart makes afresh.
void check_real_pool(KeyScheme scheme, bool sees_holes,
                     const std::function<std::unique_ptr<Driver>(Loop&, std::size_t)>& make_member) {
  Loop loop;
  std::unique_ptr<pool::Pool> pool;
  const auto start = [&]() -> FileSystem& {
    if (pool) loop.run(pool->stop());
    pool::Settings settings{.name = "pool", .keying = {scheme}};
    for (std::size_t index = 0; index < 3; ++index)
      settings.members.push_back({std::to_string(index), make_member(loop, index)});
    pool = pool::make_pool(loop.executor(), loop.clock(), std::move(settings));
    return *pool;
  };
  CHECK_NOTHROW(check_contract(loop, start(), {.sees_holes = sees_holes, .restart = start}));
  loop.run(pool->stop());
}

TEST_CASE("A pool keeps the contract with each key scheme, however little it remembers") {
  const auto scheme =
      GENERATE(KeyScheme::traverse, KeyScheme::path, KeyScheme::hashed_path, KeyScheme::size_aware);
  const std::size_t cached_objects = GENERATE(2, 1000);
  CAPTURE(name_of(scheme), cached_objects);
  Loop loop(Loop::Time::simulated);
  SimulatedPool pool(loop, {scheme}, 3);
  pool.cached_objects = cached_objects;
  const auto restart = [&]() -> FileSystem& {
    loop.run(pool.restart());
    return pool;
  };
  check_contract(loop, restart(), {.restart = restart});
}

TEST_CASE("A pool keeps the contract on file:// members") {
  const std::array<ScratchFolder, 3> folders{ScratchFolder("/dev/shm"), ScratchFolder("/dev/shm"),
                                             ScratchFolder("/dev/shm")};
  const ScratchFolder state;
  check_real_pool(KeyScheme::size_aware, true, [&](Loop&, std::size_t index) {
    return make_local_driver({folders.at(index).path(), state.path() / std::to_string(index)});
  });
}

TEST_CASE("A pool keeps the contract on NFS members, ACLs included") {
  const auto scheme =
      GENERATE(KeyScheme::traverse, KeyScheme::path, KeyScheme::hashed_path, KeyScheme::size_aware);
  CAPTURE(name_of(scheme));
  const std::array<Ganesha, 3> servers{Ganesha(), Ganesha(), Ganesha()};
  check_real_pool(scheme, false, [&](Loop& loop, std::size_t index) {
    return must(make_nfs_driver(loop.executor(), loop.clock(), servers.at(index).url(), default_timeout));
  });
}

}  // namespace
}  // namespace nas::test
