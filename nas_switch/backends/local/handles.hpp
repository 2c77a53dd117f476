#pragma once

#include "nas_switch/backends/local/node.hpp"

namespace nas::local {

// Makes and checks the handles of a local backend. A handle has three parts: the inode number; a tag of the
// backend's root; and something that tells this file from earlier ones with the same inode number. That is
// the kernel's own handle, which holds the inode's generation, or else the birth time. Neither needs root, so
// handles are the same with and without it. Any thread may call it.
class Handles {
 public:
  static Result<Handles> for_root(const Node& root);

  Result<Handle> of(const Node& node) const;

  // Refuses what is no handle of this backend.
  Result<FileId> inode_of(const Handle& handle) const;

  // Needs CAP_DAC_READ_SEARCH, and a handle that `inode_of` accepts.
  static Result<Descriptor> open(const Descriptor& root, const Handle& handle);

  // Call it before removing a file, so that the next one with its inode number cannot have its handle.
  void prepare_removal(const Node& node) const;

 private:
  bool by_birth_ = false;
  std::uint32_t tag_ = 0;
};

}  // namespace nas::local
