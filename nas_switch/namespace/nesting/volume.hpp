#pragma once

#include <set>

#include "nas_switch/fs/file_system.hpp"

namespace nas::nesting {

// A backend, or a member of a pool: something that has a root directory on a server. A pool itself has none.
struct Volume {
  std::string name;
  std::string pool;             // Empty for a backend.
  FileSystem* files = nullptr;  // Null if this switch cannot reach it.
  // The name of the directory that the switch or the pool keeps at its root, hidden from clients.
  std::string reserved_directory;
  std::string server;  // The server and the path are those of its URL.
  std::string path;
  bool is_here = true;     // Its home is this switch.
  bool is_folder = false;  // It is a file:// backend.
  bool is_share = false;   // Its inode numbers and times are not the server's, and it may hide names.
  // Clients see all of its tree, and not only what was moved into its reserved directory.
  bool is_mapped = false;

  // Its name for messages, such as "member 'disk1' of pool 'big'". It is unique, and so also serves as a key.
  std::string title() const;
};

// A directory of a volume, with its path from that volume's root.
struct Directory {
  std::string path;
  Entry entry;
  std::set<std::string> names;  // Case-folded. They are needed only when a share is compared.
  bool expected = false;        // The path of a URL, or an earlier finding, leads here.
};

// A volume's root as it was at one moment.
struct Root {
  Volume volume;
  Directory directory;  // With a sample of its names.
  std::optional<Handle> reserved_directory;
  std::vector<std::string> paths;  // The paths by which its server may know it.
};

// Reads a volume's root. If this switch is its home, it also removes probe files that a crash has left there.
Async<Root> read_root(Volume volume);

// Fills in about `most` of a directory's names, and returns the subdirectories among them. A directory that
// is gone or unreadable has none. Like read_root, it removes leftover probe files.
Async<std::vector<Directory>> read_names(const Volume* volume, Directory* directory, std::size_t most);

// Looks up a subdirectory, and returns nothing if it is missing or access is denied. Fails only if the server
// does not answer.
Async<std::optional<Entry>> find_directory(FileSystem* files, Handle parent, std::string name);

// Like find_directory, but follows a whole path from `top`.
Async<std::optional<Entry>> follow_path(FileSystem* files, Entry top, std::string path);

// Returns a random name for a probe file. It does not start with a dot, since some servers hide such names.
std::string new_probe_name();
bool is_probe_name(std::string_view name);

// Whether the error means that the server is unreachable or the switch is stopping, and so says nothing about
// the file.
template <class T>
bool is_outage(const Result<T>& result) {
  return failed_with(result, Errc::unavailable) || failed_with(result, Errc::cancelled);
}

}  // namespace nas::nesting
