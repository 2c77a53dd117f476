#include "accesslog/schema.hpp"

#include <array>

namespace nas::accesslog {
namespace {

// docs/access-log.md explains each column. `accesses` has no index but its key, which starts with the time,
// so a batch only appends.
constexpr sqlite::Schema schema{.version = 1, .sql = R"(
CREATE TABLE facts (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE sources (
  id INTEGER PRIMARY KEY, client TEXT NOT NULL, site TEXT NOT NULL, user TEXT NOT NULL,
  backend TEXT NOT NULL, backend_site TEXT NOT NULL,
  UNIQUE (client, site, user, backend, backend_site));

CREATE TABLE names (
  id INTEGER PRIMARY KEY, parent INTEGER NOT NULL, name TEXT NOT NULL, is_directory INTEGER NOT NULL,
  seen INTEGER NOT NULL, relocated INTEGER NOT NULL DEFAULT 0);
CREATE INDEX names_by_place ON names (parent, name);
CREATE INDEX relocated_files ON names (id, parent) WHERE relocated AND NOT is_directory;

CREATE TABLE accesses (
  time INTEGER NOT NULL, span INTEGER NOT NULL, file INTEGER NOT NULL, source INTEGER NOT NULL,
  operation INTEGER NOT NULL, directory INTEGER NOT NULL, count INTEGER NOT NULL, bytes INTEGER NOT NULL,
  old_path TEXT, new_path TEXT,
  PRIMARY KEY (time, span, file, source, operation)) WITHOUT ROWID;

CREATE TABLE traffic (
  hour INTEGER NOT NULL, site TEXT NOT NULL, backend_site TEXT NOT NULL,
  reads INTEGER NOT NULL, writes INTEGER NOT NULL, bytes INTEGER NOT NULL,
  PRIMARY KEY (hour, site, backend_site)) WITHOUT ROWID;

CREATE VIEW paths AS
  WITH RECURSIVE walk (id, path) AS (
    SELECT id, '' FROM names WHERE parent = 0
    UNION ALL SELECT names.id, path || '/' || name FROM walk JOIN names ON parent = walk.id)
  SELECT id, iif(path = '', '/', path) AS path FROM walk;

CREATE VIEW log AS
  SELECT strftime('%Y-%m-%dT%H:%M:%SZ', time / 1000000000, 'unixepoch') AS time, client, site, user, backend,
    site = backend_site AS local, CASE operation WHEN 0 THEN 'READ' WHEN 1 THEN 'WRITE' ELSE 'RENAME' END AS op,
    coalesce(old_path, iif(file = directory, rtrim(path, '/') || '/*', path)) AS path, new_path AS "to",
    count, bytes
  FROM accesses JOIN sources ON source = sources.id LEFT JOIN paths ON file = paths.id
)"};

// Tables that were added after version 1 was released. A log that lacks them gets them when it is opened.
// Older releases ignore them, so the version need not change.
constexpr std::array additions{
    "CREATE TABLE IF NOT EXISTS renames (id INTEGER PRIMARY KEY, time INTEGER NOT NULL, is_own INTEGER NOT "
    "NULL)",
    "CREATE INDEX IF NOT EXISTS own_renames ON renames (time) WHERE is_own",
    R"(CREATE TRIGGER IF NOT EXISTS forget_rename AFTER DELETE ON names
       BEGIN DELETE FROM renames WHERE id = old.id; END)",
    R"(CREATE TABLE IF NOT EXISTS callers (
       user TEXT PRIMARY KEY, uid INTEGER NOT NULL, gid INTEGER NOT NULL, groups TEXT NOT NULL) WITHOUT ROWID)"};

}  // namespace

std::filesystem::path database_file(const std::filesystem::path& state_folder) {
  return state_folder / "access-log.sqlite";
}

Result<sqlite::Database> open_database(const std::filesystem::path& state_folder) {
  TRY(auto database,
      sqlite::Database::open(database_file(state_folder), schema, sqlite::Database::Durability::relaxed));
  return sqlite::guarded([&]() -> Result<sqlite::Database> {
    for (const auto* addition : additions) database.run(addition);
    return std::move(database);
  });
}

}  // namespace nas::accesslog
