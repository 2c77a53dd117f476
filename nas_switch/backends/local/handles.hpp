#pragma once

#include "nas_switch/backends/local/node.hpp"

namespace nas::local {

// A handle is the inode number, a tag of the backend's root, and what tells this file from others that have
// had the number: the kernel's own handle, which holds the inode's generation, or else the time of birth.
// Both can be had without root, so handles are the same with and without.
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
