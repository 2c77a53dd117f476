#pragma once

#include <map>
#include <span>
#include <unordered_map>
#include <unordered_set>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/locks/write_lock.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas {

// Write locks by the identity of the files that they cover. A lock on a directory guards its names.
// Reads come from memory; a change is durable when it returns. Loop thread only.
class WriteLocks {
 public:
  // `writer` must have one thread.
  static Async<std::unique_ptr<WriteLocks>> open(Workers& writer, Clock& clock, std::filesystem::path file);
  WriteLocks(Workers& writer, Clock& clock, sqlite::Database database);

  bool any() const { return !locks_.empty() && clock_.now() < last_expiry_; }

  // None of these give locks that have expired.
  std::optional<WriteLock> find(const std::string& token) const;
  std::vector<WriteLock> covering(const Handle& file) const;
  std::vector<WriteLock> taken_within(std::string_view path) const;

  // Whether the file is free, or the caller holds one of its locks.
  bool admits(const Caller& caller, const Handle& file) const;

  // Errc::locked if another lock on one of `files`, which include the root, is in the way.
  Async<> acquire(WriteLock lock, std::vector<Handle> files);
  Async<> refresh(std::string token, Timestamp expires);
  Async<> release(std::string token);

  // These do nothing to a lock that has gone meanwhile.
  Async<> cover(std::string token, std::vector<Handle> files);
  Async<> uncover(std::string token, std::vector<Handle> files);
  Async<> change_root(std::string token, Handle root);

 private:
  struct Held {
    WriteLock lock;
    std::unordered_set<Handle> files;
  };

  void load();
  Result<> check_room(std::size_t more_files) const;
  void link(Held& held, const Handle& file);
  void unlink(Held& held, const Handle& file);
  void forget(const std::string& token);
  Async<> release_expired();
  Async<> store(std::function<void()> job);
  void store_cover(const std::string& token, std::span<const Handle> files);

  Workers& writer_;
  Clock& clock_;
  sqlite::Database database_;  // The writer's.
  std::map<std::string, Held> locks_;
  std::unordered_multimap<Handle, const WriteLock*> by_file_;
  Timestamp last_expiry_;
};

// A file and, if it is a directory, all below it that the switch may list.
Async<std::vector<Handle>> files_of_tree(FileSystem& files, Entry top);

}  // namespace nas
