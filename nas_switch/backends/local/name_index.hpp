#pragma once

#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/fs/attributes.hpp"

namespace nas::local {

// Remembers where each inode was last seen, as a name in a directory, so that renaming a directory changes
// only one entry. The paths are hints: the caller must check what they lead to. Any thread may call it.
class NameIndex {
 public:
  struct Name {
    FileId directory{};
    std::string name;
    bool operator==(const Name&) const = default;
  };
  enum class Kind : std::uint8_t { directory, only_name, one_of_several };

  // When it is full it forgets everything, except that a `searchable` one keeps its directories.
  NameIndex(FileId root, std::size_t capacity, bool searchable);

  void remember(FileId inode, Name name, Kind kind);
  void forget_name(FileId inode, const Name& name);
  void forget_file(FileId inode);

  // From the root, without a leading slash; "." for the root.
  std::vector<std::string> paths_of(FileId inode);

  // True if a search would find nothing.
  bool is_gone(FileId inode);

  // Between these two calls, the caller adds every name in the tree again. end_search() drops the names that
  // were not added. The inode `wanted` is kept even if the index fills up.
  void begin_search(FileId wanted);
  void end_search();

 private:
  struct KnownName {
    Name name;
    std::uint32_t search = 0;
    bool is_directory = false;
  };

  void make_room();
  std::optional<std::string> path_of(const Name& name) const;

  FileId root_;
  std::size_t capacity_;
  bool searchable_;

  std::mutex mutex_;
  std::unordered_multimap<FileId, KnownName> names_;
  RecentMap<FileId, bool> gone_;
  std::size_t spared_ = 0;  // Entries that were left when room was last made.
  std::uint32_t search_ = 0;
  FileId wanted_{};
  bool overflowed_ = false;
  bool complete_ = false;  // It holds every file that has been given a handle.
};

}  // namespace nas::local
