#pragma once

#include <chrono>

#include "nas_switch/base/units.hpp"

namespace nas::libnfs {

// A stream of calls on one file. Its blocks are taken in order, over and over, unless `random` is set. Writes
// are unstable.
struct Load {
  enum class Call : std::uint8_t { getattr, read, write };

  Call call = Call::getattr;
  Bytes block = 1_B;
  unsigned in_flight = 1;
  bool random = false;
  Duration length = std::chrono::hours(1);                          // The load ends after this time.
  std::uint64_t calls = std::numeric_limits<std::uint64_t>::max();  // It also ends after this many calls.
};

struct Throughput {
  std::uint64_t calls = 0;
  Duration time{};

  double calls_per_second() const {
    return static_cast<double>(calls) / std::chrono::duration<double>(time).count();
  }
};

}  // namespace nas::libnfs
