#pragma once

#include <set>

#include "nas_switch/fs/file_system.hpp"

namespace nas::nesting {

// A backend, or a member of a pool: something that has a root directory on a server. A pool itself has none.
struct Volume {
  std::string name;
  std::string pool;                // Empty for a backend.
  FileSystem* files = nullptr;     // Null if this switch cannot reach it.
  std::string reserved_directory;  // What the switch or the pool keeps at its root, out of clients' sight.
  std::string server;              // This and the path are from its URL.
  std::string path;
  bool is_here = true;     // Its home is this switch.
  bool is_folder = false;  // file://
  bool is_share = false;   // Its inode numbers and times are not the server's, and it may hide names.
  bool is_mapped = false;  // Clients see all of its tree, and not only what was moved into its own folder.

  // Such as "member 'disk1' of pool 'big'". No two volumes have the same.
  std::string title() const;
};

struct Directory {
  std::string path;
  Entry entry;
  std::set<std::string> names;  // Folded. Needed only where a share is compared.
  bool expected = false;        // The path of a URL, or an earlier finding, leads here.
};

// A volume's root as it was at one moment.
struct Root {
  Volume volume;
  Directory directory;  // With a sample of its names.
  std::optional<Handle> reserved_directory;
  std::vector<std::string> paths;  // By which its server may know it.
};

// Also removes the probe files that a crash has left on a volume of this switch.
Async<Root> read_root(Volume volume);

// Fills in about `most` of a directory's names, and returns the subdirectories among them. A directory that
// is gone or closed has none. Removes leftover probe files likewise.
Async<std::vector<Directory>> read_names(const Volume* volume, Directory* directory, std::size_t most);

// Nothing if there is no such directory or it is closed. Fails only if the server does not answer.
Async<std::optional<Entry>> find_directory(FileSystem* files, Handle parent, std::string name);

// Like the above, for a path from `top`.
Async<std::optional<Entry>> follow_path(FileSystem* files, Entry top, std::string path);

// It starts with no dot, since some servers hide such names.
std::string new_probe_name();
bool is_probe_name(std::string_view name);

// Whether an error says nothing about the file, since the server or the switch is away.
template <class T>
bool is_outage(const Result<T>& result) {
  return failed_with(result, Errc::unavailable) || failed_with(result, Errc::cancelled);
}

}  // namespace nas::nesting
