#pragma once

#include <atomic>
#include <deque>
#include <filesystem>
#include <shared_mutex>

#include "nas_switch/backends/local/handles.hpp"
#include "nas_switch/backends/local/name_index.hpp"

namespace nas::local {

// Opens the files below a root, by handle or by name, and keeps track of their names. It follows no symlink
// and enters no other mount. Only root may have the kernel open a handle. For other users the NameIndex gives
// a path, and if another program has renamed the file, one search of the tree brings all paths up to date.
// Any thread may call it.
class Tree {
 public:
  static Result<std::unique_ptr<Tree>> open(const std::filesystem::path& root);
  Tree(Node root, Handles handles, bool opens_handles);

  const Node& root() const { return root_; }

  Result<Node> open(const Handle& handle, Wait wait);

  // `name` must hold no slash and not be "..".
  Result<Node> child(const Node& directory, const char* name, Wait wait);
  Result<Node> parent(const Node& directory);

  struct Named {
    const Node& directory;
    const std::string& name;
    const Node* file;  // Null if the name is free.
  };
  Result<> remove(const Named& to_remove);
  Result<> rename(const Named& from, const Named& to);

  // Ends a search, and refuses later ones.
  void stop() { stopping_ = true; }

 private:
  // The ctime that each directory had when it was read, or nothing if it must be read again.
  using ReadDirectories = std::unordered_map<FileId, std::optional<Timestamp>>;

  Result<Node> identified(Result<Node> node) const;
  Result<Node> step(const Node& directory, const char* name) const;
  Result<Node> walk(const std::string& path, Wait wait) const;
  Result<Node> follow_index(FileId inode, Wait wait);
  Result<Node> find(FileId inode);
  void remember(const Node& directory, std::string name, const Node& file);
  void forget(const Named& removed);

  Result<> search(FileId wanted);
  Result<> read_for_search(FileId directory, ReadDirectories& directories, std::deque<FileId>& unread);
  std::deque<FileId> changed_since(const ReadDirectories& directories);

  Node root_;
  Handles handles_;
  bool opens_handles_;
  NameIndex index_;
  std::shared_mutex renaming_;  // Held exclusively while the disk and the index disagree.
  std::mutex searching_;
  std::atomic<bool> stopping_ = false;
};

}  // namespace nas::local
