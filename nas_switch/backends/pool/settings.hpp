#pragma once

#include <functional>

#include "nas_switch/backends/pool/layout/key_scheme.hpp"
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
  Keying keying;  // For a new pool.
  std::vector<Member> members;

  // Whether to format a new pool if all members are blank. Set it to false once the pool has existed: blank
  // members are then disks that are not mounted.
  bool may_format = true;

  // Called once, when the layout first becomes known.
  std::function<void()> on_open;

  // The bandwidth limit for objects that move to another member while no client waits for them.
  std::optional<Bytes> bytes_per_second;

  std::size_t cached_objects = limits::pool::cached_objects;
  Duration check_interval = limits::pool::check_interval;
  std::uint64_t seed = random_number();  // The seed of new object ids. It must differ at every start.
};

}  // namespace nas::pool
