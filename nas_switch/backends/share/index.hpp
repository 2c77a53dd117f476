#pragma once

#include "nas_switch/backends/share/record.hpp"
#include "nas_switch/fs/requests.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::share {

inline constexpr FileId root_id{1};

struct File : Record {
  FileId parent{};  // Zero for the root.
  std::string name;
  Cookie cookie{};
  bool listed = false;   // A directory whose names have been read from the server.
  bool spooled = false;  // Its content is in the spool, and the server's is outdated.

  FileId id() const { return attributes.file_id; }
  bool is(FileType type) const { return attributes.type == type; }
};

struct PendingRename {
  FileId file{};
  FileId to_directory{};
  std::string to_name;
};

// Every file that has been seen, with its place and its record. Throws sqlite::Failure.
class Index {
 public:
  static Result<Index> open(const std::filesystem::path& file);

  void transaction(const std::function<void()>& job) { database_.transaction(job); }

  std::optional<File> find(FileId id);
  std::optional<File> child(FileId directory, const std::string& name);
  std::vector<File> children(FileId directory, Cookie after = Cookie::start, std::int64_t count = -1);
  std::vector<File> spooled();
  std::optional<File> unlisted_directory();
  std::string path_of(const File& file);
  bool is_within(File file, FileId directory);

  void put(const File& file);
  void erase_tree(FileId top);

  // Directories whose attribute file on the server is outdated.
  void mark_outdated(const File& changed);
  void mark_current(FileId directory);
  std::vector<FileId> outdated();

  std::optional<PendingRename> pending_rename();
  void set_pending_rename(const std::optional<PendingRename>& rename);

  // Whether the server may have identities that the index lacks, because it was lost.
  bool is_restoring();
  void set_restoring(bool restoring);

 private:
  explicit Index(sqlite::Database database) : database_(std::move(database)) {}

  sqlite::Database database_;
};

}  // namespace nas::share
