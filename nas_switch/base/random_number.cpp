// This function has a file to itself, so that the model test can link a seeded one in its place.

#include <random>

#include "nas_switch/base/hash.hpp"

namespace nas {

std::uint64_t random_number() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>()(source);
}

}  // namespace nas
