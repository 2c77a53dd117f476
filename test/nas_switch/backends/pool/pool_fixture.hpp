#pragma once

#include "nas_switch/fs/operations.hpp"
#include "test/contract/subject.hpp"
#include "test/simulated_pool/simulated_pool.hpp"

namespace nas::test {

using pool::KeyScheme;
using Health = SimulatedPool::Health;
using Fault = SimulatedPool::Fault;
using RebalanceState = pool::RebalanceReport::State;

inline constexpr std::array all_schemes{KeyScheme::traverse, KeyScheme::path, KeyScheme::hashed_path,
                                        KeyScheme::size_aware};

struct PoolFixture {
  explicit PoolFixture(KeyScheme scheme = KeyScheme::traverse, std::size_t members = 3,
                       std::uint64_t seed = 1)
      : pool(loop, {scheme, 1_KiB}, members, seed) {
    s.top = s.call(op::GetRoot{});
    settle();
  }

  void restart() { loop.run(pool.restart()); }
  void settle() { REQUIRE(loop.run(pool.settle())); }
  void wait(Duration time) { loop.run(loop.clock().sleep(time)); }

  Handle file_with(const Handle& parent, const std::string& name, const std::string& content) {
    const auto file = s.file(parent, name);
    s.call(write_request(file, content));
    return file;
  }

  std::string holder_of(const std::string& path) { return loop.must(pool.find(path)).member; }

  bool is_with_its_owner(const std::string& path) {
    const auto found = loop.must(pool.find(path));
    return found.member == pool.report().layout.ranges.owner_of(found.key);
  }

  std::size_t count_on_members(std::string_view ending) {
    std::size_t count = 0;
    for (const auto& member : pool.configured) count += pool.files_on(member, ending).size();
    return count;
  }

  Loop loop{Loop::Time::simulated};
  SimulatedPool pool;
  Subject s{loop, &pool};
};

}  // namespace nas::test
