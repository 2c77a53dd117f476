#pragma once

#include <fmt/format.h>

#include "test/nas_switch/backends/pool/pool_fixture.hpp"

namespace nas::test {

// Thirty files in the root, each with its name for content.
struct FilledPool : PoolFixture {
  explicit FilledPool(KeyScheme scheme = KeyScheme::traverse) : PoolFixture(scheme) {
    for (int number = 0; number < 30; ++number) {
      const auto name = std::to_string(number);
      files[name] = file_with(s.top, name, name);
      holders[name] = holder_of("/" + name);
    }
    settle();
  }

  // A member that does not hold the root.
  std::string side_member() { return holder_of("/") == "2" ? "1" : "2"; }
  std::string problems() { return fmt::format("{}", fmt::join(pool.problems(), "; ")); }

  std::string a_file_on(const std::string& member) const {
    return std::ranges::find(holders, member, [](const auto& one) { return one.second; })->first;
  }

  void check_files() {
    for (const auto& [name, handle] : files) CHECK((s.find(s.top, name) == handle && s.read(handle) == name));
  }

  // Behind the pool's back.
  Subject disk_of(const std::string& member) { return {loop, &pool.member(member).files}; }
  Entry find_on(const std::string& member, const std::string& path) {
    return loop.must(look_up_path(pool.member(member).files, root, path));
  }
  std::filesystem::path inode_on(const std::string& member, const Handle& object) {
    return pool.files_on(member, pool::ObjectId::from(object)->hex() + ".card").at(0);
  }

  std::map<std::string, Handle> files;
  std::map<std::string, std::string> holders;
};

}  // namespace nas::test
