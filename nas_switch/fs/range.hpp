#pragma once

#include "nas_switch/base/units.hpp"

namespace nas {

// The bytes of a file from `begin` up to, but not including, `end`.
struct Range {
  Bytes begin;
  Bytes end;

  Bytes size() const { return end - begin; }
  bool operator==(const Range&) const = default;
};

inline constexpr Range whole_file{0_B, Bytes::max()};

}  // namespace nas
