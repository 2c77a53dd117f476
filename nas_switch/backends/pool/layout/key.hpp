#pragma once

#include <vector>

#include "nas_switch/backends/pool/layout/key_scheme.hpp"
#include "nas_switch/backends/pool/layout/object_id.hpp"

namespace nas::pool {

// A key decides which member should hold an object. Its first four bytes are its position in the key space.
// The rest orders the keys at one position, so that a range can end between two paths with the same
// beginning.
struct Key {
  std::string bytes;

  static constexpr std::uint64_t positions = std::uint64_t{1} << 32;
  static Key at(std::uint32_t position);
  std::uint32_t position() const;

  auto operator<=>(const Key&) const = default;
};

// `path` is empty if it is not known. Only a regular file has a `size`.
Key key_of(const Keying& keying, ObjectId id, std::string_view path, std::optional<Bytes> size);

// The keys that the object may have if its size is not known, the likelier one first.
std::vector<Key> possible_keys(const Keying& keying, ObjectId id, std::string_view path);

// The shortest key that is above `below` and not above `above`.
Key key_between(const Key& below, const Key& above);

}  // namespace nas::pool
