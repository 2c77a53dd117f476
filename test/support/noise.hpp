#pragma once

#include <cstring>
#include <random>
#include <string>

#include "nas_switch/base/units.hpp"

namespace nas::test {

// Returns bytes that cannot be compressed. The same seed gives the same bytes.
inline std::string noise(Bytes size, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::string bytes(size.count(), '\0');
  for (std::size_t at = 0; at < bytes.size(); at += sizeof seed) {
    const std::uint64_t word = random();
    std::memcpy(&bytes[at], &word, std::min(sizeof word, bytes.size() - at));
  }
  return bytes;
}

}  // namespace nas::test
