#pragma once

#include "nas_switch/backends/local/posix.hpp"
#include "nas_switch/fs/permissions.hpp"
#include "nas_switch/fs/requests.hpp"

namespace nas::local {

// The loop thread may do only what the kernel can answer from memory. Work that needs more fails, and is
// done again on a thread that may wait.
enum class Wait : std::uint8_t { never, allowed };

// A file of any type, held open for the length of a request.
struct Node {
  Descriptor descriptor;  // O_PATH, so that opening has no effect on a device or a FIFO.
  Handle handle;
  Attributes attributes;  // With the ownership that clients see, once `Owners` has applied it.
  Ownership on_disk;
  std::optional<Timestamp> birth;
  bool is_mount_point = false;

  // The result has no handle yet.
  static Result<Node> of(Result<Descriptor> descriptor);
  Result<> read_status();

  FileId inode() const { return attributes.file_id; }
  Entry entry() const { return {handle, attributes}; }
  Ownership ownership() const { return {attributes.uid, attributes.gid, attributes.mode}; }
  bool is(FileType type) const { return attributes.type == type; }
};

mode_t type_bits(FileType type);

// Whether `stamp` is old enough that any later change of the file is sure to get another.
bool has_settled(Timestamp stamp);

}  // namespace nas::local
