#pragma once

#include <functional>

#include "config/key_scheme.hpp"
#include "nas_switch/base/hash.hpp"
#include "nas_switch/fs/driver.hpp"
#include "nas_switch/limits/pool.hpp"

namespace nas::pool {

struct Settings {
  struct Member {
    std::string name;
    std::unique_ptr<Driver> driver;
  };

  std::string name;
  config::Keying keying;  // For a new pool.
  std::vector<Member> members;

  // Whether blank members become a new pool. Once there has been one, they are disks that are not mounted.
  bool may_found = true;
  std::function<void()> on_open;

  // Books bytes that go from one member to another, and returns how long to wait before sending them.
  std::function<Duration(Bytes)> pace;

  std::size_t cached_objects = limits::pool::cached_objects;
  Duration check_interval = limits::pool::check_interval;
  std::uint64_t seed = random_number();  // Of new ids, so no two starts may have the same.
};

}  // namespace nas::pool
