#pragma once

#include "nas_switch/backends/share/record.hpp"
#include "nas_switch/fs/requests.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::share {

inline constexpr FileId root_id{1};

// A file's row in the index.
struct File : Record {
  FileId parent{};  // Zero for the root.
  std::string name;
  Cookie cookie{};
  bool listed = false;    // A directory whose names have been read from the server.
  bool spooled = false;   // Its content is in the spool, and the server's is outdated.
  bool made = false;      // The switch created it, so it is no symbolic link in disguise.
  bool conflict = false;  // A version from the server that an upload would have overwritten.

  // While the file is spooled, these two and `stamp` identify the versions on the server that its upload may
  // replace: the one from which the spool's copy was made, and an earlier upload that was not recorded
  // because of a crash.
  std::optional<Bytes> server_size;
  std::uint64_t draft_stamp = 0;

  FileId id() const { return attributes.file_id; }
  bool is(FileType type) const { return attributes.type == type; }
};

// A rename that has been started on the server, and whose outcome is not recorded yet.
struct PendingRename {
  FileId file{};
  FileId to_directory{};
  std::string to_name;
};

// What is known of the share as a whole. The numbers are stored.
enum class Fact : std::uint8_t { share_id = 1, marked = 2, root_stamp = 3, root_inode = 4, behaviour = 5 };

// The SQLite database of every file that has been seen on a share, with its parent, its name and its record.
// Each change is durable when its call, or the transaction around it, returns. Throws sqlite::Failure. One
// thread at a time.
class Index {
 public:
  static Result<Index> open(const std::filesystem::path& file);

  // Runs `job` atomically. A nested transaction is part of the outer one.
  void transaction(const std::function<void()>& job);

  // Rises whenever a file or the pending rename may have changed, also in a transaction that is rolled back.
  std::uint64_t revision() const { return revision_; }

  std::optional<File> find(FileId id);
  std::optional<File> child(FileId directory, const std::string& name);
  std::vector<File> children(FileId directory, Cookie after = Cookie::start, std::int64_t count = -1);
  std::vector<File> spooled();
  std::vector<File> conflicts();
  // Up to `count` each of the files in the root, the oldest and the newest.
  std::vector<File> sample(std::size_t count);
  std::optional<File> unlisted_directory();
  std::string path_of(const File& file);
  bool is_within(File file, FileId directory);

  void put(const File& file);
  void erase_tree(FileId top);

  // Marks a file that has vanished from the server. Its row, and those of its descendants, are kept in case
  // it comes back, but child() and children() leave it out meanwhile.
  void set_missing(const File& file, Timestamp since);
  void set_present(FileId id);
  std::vector<File> missing_children(FileId directory, Timestamp since_before = Timestamp::max());
  std::vector<FileId> missing_on_path(File file);

  // Zero if it is not known.
  std::uint64_t fact(Fact key);
  void set_fact(Fact key, std::uint64_t value);

  // Directories whose attribute file on the server is outdated.
  void mark_outdated(const File& changed);
  void mark_current(FileId directory);
  void set_root_written();
  bool is_root_written();
  bool is_outdated(FileId directory);
  std::vector<FileId> outdated();

  std::optional<PendingRename> pending_rename();
  void set_pending_rename(const std::optional<PendingRename>& rename);

  // Whether the index is being rebuilt after it was lost. The attribute files may then have ids that it
  // lacks.
  bool is_restoring();
  void set_restoring(bool restoring);

 private:
  explicit Index(sqlite::Database database) : database_(std::move(database)) {}

  template <class... Values>
  std::vector<File> select(std::string_view condition, const Values&... values);

  sqlite::Database database_;
  bool in_transaction_ = false;
  std::uint64_t revision_ = 0;
};

}  // namespace nas::share
