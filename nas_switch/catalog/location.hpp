#pragma once

#include <cstdint>

#include "nas_switch/fs/attributes.hpp"
#include "nas_switch/fs/handle.hpp"

namespace nas {

// Never reused. `synthetic` is the read-only tree above the first real backend.
enum class BackendId : std::uint16_t { synthetic = 0 };

// Names a move or an intent. It is random, so that its directories never collide with those left by an
// earlier installation.
enum class TransferId : std::uint64_t { none = 0 };
TransferId new_transfer_id();

// Where a file is stored now.
struct Location {
  BackendId backend{};
  Handle handle;

  auto operator<=>(const Location&) const = default;

  // The backend id, then the handle, which must leave room for it.
  Handle packed() const;
  static Location unpack(std::string_view bytes);
  bool is_well_formed() const { return handle.view().size() + sizeof(BackendId) <= Handle::capacity; }
};

// Which file it is: the place where it was born, wherever it has moved since.
struct Identity {
  Location birth;

  auto operator<=>(const Identity&) const = default;

  // A 63-bit hash of the identity. Handles, unlike inode numbers, are not reused, so a new file on the
  // source never takes the id of one that has moved away.
  FileId file_id() const;
};

}  // namespace nas

template <>
struct std::hash<nas::Location> {
  std::size_t operator()(const nas::Location& location) const {
    return nas::hash_bytes(location.handle.view(), nas::raw(location.backend));
  }
};

template <>
struct std::hash<nas::Identity> {
  std::size_t operator()(const nas::Identity& identity) const { return nas::raw(identity.file_id()); }
};
