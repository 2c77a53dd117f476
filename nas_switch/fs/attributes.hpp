#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "nas_switch/base/units.hpp"
#include "nas_switch/fs/caller.hpp"

namespace nas {

enum class FileId : std::uint64_t {};  // The inode number.
enum class FileSystemId : std::uint64_t {};

enum class FileType : std::uint8_t {
  regular,
  directory,
  symlink,
  block_device,
  character_device,
  socket,
  fifo
};

// The twelve permission bits, without the type.
using Mode = std::uint32_t;

struct Device {
  std::uint32_t major_number = 0;
  std::uint32_t minor_number = 0;
  bool operator==(const Device&) const = default;
};

struct Attributes {
  FileType type = FileType::regular;
  Mode mode = 0;
  std::uint32_t links = 1;
  Uid uid{};
  Gid gid{};
  Bytes size;
  Bytes used;
  Device device;
  FileSystemId file_system{};
  FileId file_id{};
  Timestamp atime;
  Timestamp mtime;
  Timestamp ctime;

  bool is_directory() const { return type == FileType::directory; }
  bool operator==(const Attributes&) const = default;
};

struct ServerTime {};
using NewTime = std::variant<ServerTime, Timestamp>;

// The attributes that a request sets. Those that are absent stay as they are.
struct NewAttributes {
  std::optional<Mode> mode;
  std::optional<Uid> uid;
  std::optional<Gid> gid;
  std::optional<Bytes> size;
  std::optional<NewTime> atime;
  std::optional<NewTime> mtime;
};

// A file's attributes before and after a change, by which a client tells its own change from somebody else's
// (RFC 1813's wcc_data). `before` is given only if no other change can have come between it and `after`.
struct WccData {
  struct Before {
    Bytes size;
    Timestamp mtime;
    Timestamp ctime;
  };
  std::optional<Before> before;
  std::optional<Attributes> after;
};

struct AclEntry {
  // The values of POSIX.1e, as Linux and NFSACL use them.
  enum class Tag : std::uint8_t { owner = 1, user = 2, owning_group = 4, group = 8, mask = 16, other = 32 };
  Tag tag;
  std::uint32_t id = 0;  // A uid for `user`, a gid for `group`, else 0.
  Mode permissions = 0;  // rwx as 4, 2, 1.
  auto operator<=>(const AclEntry&) const = default;
};

// A file's POSIX ACLs, with sorted entries. `access` is empty if the file has no more than its mode bits.
struct Acl {
  std::vector<AclEntry> access;
  std::vector<AclEntry> inherited;  // A directory's default ACL.

  bool empty() const { return access.empty() && inherited.empty(); }
  bool operator==(const Acl&) const = default;
};

// Such as "user.project". POSIX ACLs are not among them.
struct ExtendedAttribute {
  std::string name;
  std::string value;

  auto operator<=>(const ExtendedAttribute&) const = default;
};
using ExtendedAttributes = std::vector<ExtendedAttribute>;  // Sorted by name.

}  // namespace nas
