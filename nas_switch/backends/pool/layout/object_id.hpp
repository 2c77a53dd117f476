#pragma once

#include <optional>
#include <string>

#include "nas_switch/fs/attributes.hpp"
#include "nas_switch/fs/handle.hpp"

namespace nas::pool {

// Given to a file or directory at its creation, and kept wherever it goes. Both halves look random.
struct ObjectId {
  std::uint64_t high = 0;
  std::uint64_t low = 0;

  static constexpr ObjectId root() { return {1, 1}; }
  static ObjectId hash_of(std::string_view bytes);
  static std::optional<ObjectId> from(const Handle& handle);

  // Reads the id with which the name of a file on a member starts.
  static std::optional<ObjectId> from_name(std::string_view name);

  std::string bytes() const;
  std::string hex() const;
  Handle handle() const;
  FileId file_id() const { return FileId(high); }

  auto operator<=>(const ObjectId&) const = default;
};

}  // namespace nas::pool

template <>
struct std::hash<nas::pool::ObjectId> {
  std::size_t operator()(const nas::pool::ObjectId& id) const { return id.high; }
};
