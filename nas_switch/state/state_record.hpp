#pragma once

#include <string>
#include <vector>

#include "nas_switch/base/units.hpp"

namespace nas {

// The kinds of state that the switch keeps about a file. These numbers are stored.
enum class StateKind : std::uint8_t {
  properties = 1,
  write_locks = 2,
  byte_locks = 3,   // With the share reservations.
  locks_below = 4,  // On a directory: until when there may be write locks below it.
};

// One lock, share reservation or property, as it is stored. Its key is unique within its file and kind.
struct StateRecord {
  std::string key;
  std::string value;
  auto operator<=>(const StateRecord&) const = default;
};

// All records of one kind on one file, sorted by key.
using StateRecords = std::vector<StateRecord>;

inline Bytes size_of(const StateRecords& records) {
  Bytes size;
  for (const auto& record : records) size += Bytes(record.key.size() + record.value.size());
  return size;
}

}  // namespace nas
