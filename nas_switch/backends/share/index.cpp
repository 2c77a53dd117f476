#include "nas_switch/backends/share/index.hpp"

namespace nas::share {
namespace {

using sqlite::Blob;

// Positions are the cookies of listings, which start at 3.
constexpr sqlite::Schema schema{1, R"(
CREATE TABLE files (position INTEGER PRIMARY KEY AUTOINCREMENT, parent INTEGER NOT NULL, name BLOB NOT NULL,
                    record TEXT NOT NULL, listed INTEGER NOT NULL, spooled INTEGER NOT NULL,
                    id INTEGER NOT NULL UNIQUE, UNIQUE (parent, name));
INSERT INTO sqlite_sequence VALUES ('files', 2);
CREATE INDEX files_in_order ON files (parent, position);
CREATE INDEX files_spooled ON files (spooled) WHERE spooled = 1;
CREATE INDEX files_unlisted ON files (listed) WHERE listed = 0;
CREATE TABLE outdated (directory INTEGER PRIMARY KEY);
CREATE TABLE pending_rename (file INTEGER NOT NULL, to_directory INTEGER NOT NULL, to_name BLOB NOT NULL);
CREATE TABLE root_written (yes INTEGER PRIMARY KEY);
CREATE TABLE restoring (yes INTEGER PRIMARY KEY);
)"};

std::vector<File> files_in(sqlite::Rows rows) {
  std::vector<File> files;
  while (rows.next()) {
    const auto record = decode_record(rows.bytes(3));
    if (!record) throw sqlite::Failure(Errc::io, "the index of the backend is damaged");
    files.push_back({*record, rows.get<FileId>(1), rows.get<std::string>(2), rows.get<Cookie>(0),
                     rows.get<bool>(4), rows.get<bool>(5)});
  }
  return files;
}

std::optional<File> file_in(sqlite::Rows rows) {
  auto files = files_in(std::move(rows));
  if (files.empty()) return std::nullopt;
  return std::move(files.front());
}

}  // namespace

Result<Index> Index::open(const std::filesystem::path& file) {
  TRY(auto database, sqlite::Database::open(file, schema, sqlite::Database::Durability::every_commit));
  return Index(std::move(database));
}

std::optional<File> Index::find(FileId id) {
  return file_in(database_.query("SELECT * FROM files WHERE id = ?", id));
}

std::optional<File> Index::child(FileId directory, const std::string& name) {
  return file_in(database_.query("SELECT * FROM files WHERE parent = ? AND name = ?", directory, Blob{name}));
}

std::vector<File> Index::children(FileId directory, Cookie after, std::int64_t count) {
  return files_in(
      database_.query("SELECT * FROM files WHERE parent = ? AND position > ? ORDER BY position LIMIT ?",
                      directory, after, count));
}

std::vector<File> Index::spooled() {
  return files_in(database_.query("SELECT * FROM files WHERE spooled = 1"));
}

std::optional<File> Index::unlisted_directory() {
  return file_in(database_.query("SELECT * FROM files WHERE listed = 0 LIMIT 1"));
}

std::string Index::path_of(const File& file) {
  std::string path;
  for (File step = file; step.id() != root_id; step = find(step.parent).value())
    path.insert(0, "/" + step.name);
  return path;
}

bool Index::is_within(File file, FileId directory) {
  while (file.id() != directory && file.id() != root_id) file = find(file.parent).value();
  return file.id() == directory;
}

void Index::put(const File& file) {
  database_.run(
      "INSERT INTO files VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (id) "
      "DO UPDATE SET parent = ?1, name = ?2, record = ?3, listed = ?4, spooled = ?5",
      file.parent, Blob{file.name}, encode(file), file.listed || !file.is(FileType::directory), file.spooled,
      file.id());
}

void Index::erase_tree(FileId top) {
  database_.run(
      "WITH RECURSIVE tree (id) AS (VALUES (?) UNION SELECT files.id FROM files JOIN tree ON parent = "
      "tree.id) "
      "DELETE FROM files WHERE id IN tree",
      top);
}

void Index::mark_outdated(const File& changed) {
  database_.run("INSERT OR IGNORE INTO outdated VALUES (?)",
                changed.id() == root_id ? root_id : changed.parent);
  // The root's file is what tells a new index that there are others to look for.
  database_.run("INSERT OR IGNORE INTO outdated SELECT ? WHERE NOT EXISTS (SELECT * FROM root_written)",
                root_id);
}

void Index::mark_current(FileId directory) {
  database_.run("DELETE FROM outdated WHERE directory = ?", directory);
  if (directory == root_id) database_.run("INSERT OR IGNORE INTO root_written VALUES (1)");
}

std::vector<FileId> Index::outdated() {
  std::vector<FileId> directories;
  for (auto rows = database_.query("SELECT directory FROM outdated"); rows.next();)
    directories.push_back(rows.get<FileId>(0));
  return directories;
}

std::optional<PendingRename> Index::pending_rename() {
  auto rows = database_.query("SELECT * FROM pending_rename");
  if (!rows.next()) return std::nullopt;
  return PendingRename{rows.get<FileId>(0), rows.get<FileId>(1), rows.get<std::string>(2)};
}

void Index::set_pending_rename(const std::optional<PendingRename>& rename) {
  if (!rename) return database_.run("DELETE FROM pending_rename");
  database_.run("INSERT INTO pending_rename VALUES (?, ?, ?)", rename->file, rename->to_directory,
                Blob{rename->to_name});
}

bool Index::is_restoring() { return database_.query("SELECT * FROM restoring").next(); }

void Index::set_restoring(bool restoring) {
  database_.run(restoring ? "INSERT OR IGNORE INTO restoring VALUES (1)" : "DELETE FROM restoring");
}

}  // namespace nas::share
