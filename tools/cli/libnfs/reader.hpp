#pragma once

#include <memory>

#include "nas_switch/fs/file_system.hpp"

namespace nas::libnfs {

// Returns a read-only FileSystem for an NFS export as libnfs sees it, with the server's own handles. It
// answers GetRoot, GetAttributes, Lookup, ReadLink, List and Read, on a thread of its own, and mounts at the
// first call.
std::unique_ptr<FileSystem> make_reader(std::string url);

}  // namespace nas::libnfs
