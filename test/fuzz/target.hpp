#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

// What each fuzz target defines.

namespace nas::fuzz {

// Runs the target on any bytes. Returns true if they were accepted as valid.
bool run(std::string_view input);

// Valid inputs, to start from.
std::vector<std::string> seeds();

// Inputs that once showed a fault.
std::vector<std::string> findings();

inline void expect(bool holds, const char* claim) {
  if (!holds) throw std::logic_error(std::string("untrue: ") + claim);
}

}  // namespace nas::fuzz
