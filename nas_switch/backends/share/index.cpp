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

// These are added to an index that lacks them. They leave the tables above as they are, and so the version
// too.
constexpr std::array additions{
    "CREATE TABLE IF NOT EXISTS details (id INTEGER PRIMARY KEY, made INTEGER NOT NULL, conflict INTEGER NOT "
    "NULL, "
    "server_size INTEGER, draft_stamp INTEGER NOT NULL)",
    "CREATE INDEX IF NOT EXISTS details_conflict ON details (conflict) WHERE conflict = 1",
    "CREATE TABLE IF NOT EXISTS missing (id INTEGER PRIMARY KEY, directory INTEGER NOT NULL, since INTEGER "
    "NOT NULL)",
    "CREATE INDEX IF NOT EXISTS missing_by_directory ON missing (directory)",
    "CREATE TABLE IF NOT EXISTS facts (key INTEGER PRIMARY KEY, value INTEGER NOT NULL)",
    "CREATE TRIGGER IF NOT EXISTS file_erased AFTER DELETE ON files BEGIN "
    "DELETE FROM details WHERE id = old.id; DELETE FROM missing WHERE id = old.id; END"};

std::optional<File> first_of(std::vector<File> files) {
  if (files.empty()) return std::nullopt;
  return std::move(files.front());
}

}  // namespace

Result<Index> Index::open(const std::filesystem::path& file) {
  TRY(auto database, sqlite::Database::open(file, schema, sqlite::Database::Durability::every_commit));
  database.transaction([&] {
    for (const auto* statement : additions) database.run(statement);
  });
  return Index(std::move(database));
}

void Index::transaction(const std::function<void()>& job) {
  if (in_transaction_) return job();
  in_transaction_ = true;
  try {
    database_.transaction(job);
  } catch (...) {
    in_transaction_ = false;
    throw;
  }
  in_transaction_ = false;
}

template <class... Values>
std::vector<File> Index::select(std::string_view condition, const Values&... values) {
  const auto sql =
      std::string(
          "SELECT position, parent, name, record, listed, spooled, made, conflict, server_size, draft_stamp "
          "FROM files LEFT JOIN details USING (id) LEFT JOIN missing USING (id) WHERE ")
          .append(condition);
  std::vector<File> files;
  for (sqlite::Rows rows = database_.query(sql, values...); rows.next();) {
    const auto record = decode_record(rows.bytes(3));
    if (!record) throw sqlite::Failure(Errc::io, "the index of the backend is damaged");
    files.push_back({*record, rows.get<FileId>(1), rows.get<std::string>(2), rows.get<Cookie>(0),
                     rows.get<bool>(4), rows.get<bool>(5), rows.get<bool>(6), rows.get<bool>(7),
                     rows.is_null(8) ? std::nullopt : std::optional(rows.get<Bytes>(8)),
                     rows.get<std::uint64_t>(9)});
  }
  return files;
}

std::optional<File> Index::find(FileId id) { return first_of(select("id = ?", id)); }

std::optional<File> Index::child(FileId directory, const std::string& name) {
  return first_of(select("parent = ? AND name = ? AND since IS NULL", directory, Blob{name}));
}

std::vector<File> Index::children(FileId directory, Cookie after, std::int64_t count) {
  return select("parent = ? AND position > ? AND since IS NULL ORDER BY position LIMIT ?", directory, after,
                count);
}

std::vector<File> Index::spooled() { return select("spooled = 1"); }

std::vector<File> Index::conflicts() {
  return select("id IN (SELECT id FROM details WHERE conflict = 1) AND since IS NULL");
}

std::vector<File> Index::sample(std::size_t count) {
  auto files = select(
      "id != ?1 AND position IN (SELECT * FROM (SELECT position FROM files WHERE parent = ?1 ORDER BY "
      "position LIMIT ?2) "
      "UNION SELECT * FROM (SELECT position FROM files ORDER BY position LIMIT ?2) "
      "UNION SELECT * FROM (SELECT position FROM files ORDER BY position DESC LIMIT ?2))",
      root_id, count);
  std::erase_if(files, [&](const File& file) { return !missing_on_path(file).empty(); });
  // Only a regular file can show that it is unchanged, which ends the search.
  std::ranges::partition(files, [](const File& file) { return file.is(FileType::regular); });
  return files;
}

std::optional<File> Index::unlisted_directory() { return first_of(select("listed = 0 LIMIT 1")); }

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
  ++revision_;
  transaction([&] {
    database_.run(
        "INSERT INTO files VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (id) "
        "DO UPDATE SET parent = ?1, name = ?2, record = ?3, listed = ?4, spooled = ?5",
        file.parent, Blob{file.name}, encode(file), file.listed || !file.is(FileType::directory),
        file.spooled, file.id());
    if (file.made || file.conflict || file.spooled) {
      database_.run("INSERT OR REPLACE INTO details VALUES (?, ?, ?, ?, ?)", file.id(), file.made,
                    file.conflict, file.server_size, file.draft_stamp);
    } else {
      database_.run("DELETE FROM details WHERE id = ?", file.id());
    }
  });
}

void Index::erase_tree(FileId top) {
  ++revision_;
  database_.run(
      "WITH RECURSIVE tree (id) AS (VALUES (?) UNION SELECT files.id FROM files JOIN tree ON parent = "
      "tree.id) "
      "DELETE FROM files WHERE id IN tree",
      top);
}

// Whatever comes back under its name may be a link.
void Index::set_missing(const File& file, Timestamp since) {
  ++revision_;
  database_.run("INSERT OR IGNORE INTO missing VALUES (?, ?, ?)", file.id(), file.parent, since);
  database_.run("UPDATE details SET made = 0 WHERE id = ?", file.id());
}

void Index::set_present(FileId id) {
  ++revision_;
  database_.run("DELETE FROM missing WHERE id = ?", id);
}

std::vector<File> Index::missing_children(FileId directory, Timestamp since_before) {
  return select("id IN (SELECT id FROM missing WHERE directory = ? AND since < ?)", directory, since_before);
}

std::vector<FileId> Index::missing_on_path(File file) {
  std::vector<FileId> found;
  if (!database_.query("SELECT * FROM missing LIMIT 1").next()) return found;
  for (; file.id() != root_id; file = find(file.parent).value()) {
    if (database_.query("SELECT * FROM missing WHERE id = ?", file.id()).next()) found.push_back(file.id());
  }
  return found;
}

std::uint64_t Index::fact(Fact key) {
  auto rows = database_.query("SELECT value FROM facts WHERE key = ?", key);
  return rows.next() ? rows.get<std::uint64_t>(0) : 0;
}

void Index::set_fact(Fact key, std::uint64_t value) {
  if (fact(key) != value) database_.run("INSERT OR REPLACE INTO facts VALUES (?, ?)", key, value);
}

void Index::mark_outdated(const File& changed) {
  database_.run("INSERT OR IGNORE INTO outdated VALUES (?)",
                changed.id() == root_id ? root_id : changed.parent);
  // The root's attribute file tells a new index that there are others to look for, so it is written with the
  // first.
  database_.run("INSERT OR IGNORE INTO outdated SELECT ? WHERE NOT EXISTS (SELECT * FROM root_written)",
                root_id);
}

void Index::mark_current(FileId directory) {
  database_.run("DELETE FROM outdated WHERE directory = ?", directory);
}

void Index::set_root_written() { database_.run("INSERT OR IGNORE INTO root_written VALUES (1)"); }
bool Index::is_root_written() { return database_.query("SELECT * FROM root_written").next(); }

bool Index::is_outdated(FileId directory) {
  return database_.query("SELECT * FROM outdated WHERE directory = ?", directory).next();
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
  ++revision_;
  if (!rename) return database_.run("DELETE FROM pending_rename");
  database_.run("INSERT INTO pending_rename VALUES (?, ?, ?)", rename->file, rename->to_directory,
                Blob{rename->to_name});
}

bool Index::is_restoring() { return database_.query("SELECT * FROM restoring").next(); }

void Index::set_restoring(bool restoring) {
  database_.run(restoring ? "INSERT OR IGNORE INTO restoring VALUES (1)" : "DELETE FROM restoring");
}

}  // namespace nas::share
