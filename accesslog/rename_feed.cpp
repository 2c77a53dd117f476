#include "accesslog/rename_feed.hpp"

#include <unordered_set>

#include "accesslog/schema.hpp"

namespace nas::accesslog {
namespace {

std::optional<RenameFeed::Name> name_of(sqlite::Database& database, NodeId node) {
  auto rows = database.query("SELECT parent, name, is_directory FROM names WHERE id = ?", node);
  if (!rows.next()) return std::nullopt;
  return RenameFeed::Name{node, rows.get<NodeId>(0), rows.get<std::string>(1), rows.get<bool>(2)};
}

std::optional<Timestamp> last_rename(sqlite::Database& database, NodeId node) {
  auto rows = database.query("SELECT time FROM renames WHERE id = ?", node);
  return rows.next() ? std::optional(rows.get<Timestamp>(0)) : std::nullopt;
}

void write_name(sqlite::Database& database, const RenameFeed::Name& name, Timestamp now) {
  // A file whose name is unknown here has no accesses here either, so it is skipped. A directory is always
  // stored, since it may be the ancestor of a known file.
  if (name.is_directory) {
    database.run("INSERT OR IGNORE INTO names (id, parent, name, is_directory, seen) VALUES (?, ?, ?, 1, ?)",
                 name.node, name.parent, name.name, now);
  }
  if (name.renamed <= last_rename(database, name.node) || !name_of(database, name.node)) return;
  database.run(
      "UPDATE names SET relocated = relocated OR parent != ?2, parent = ?2, name = ?3, seen = ?4 WHERE id = "
      "?1",
      name.node, name.parent, name.name, now);
  database.run("INSERT OR REPLACE INTO renames VALUES (?, ?, 0)", name.node, name.renamed);
}

}  // namespace

// The stored time is made later than this switch's previous rename, because other sites use it as their
// position in the feed. It is also made later than the file's previous rename at any site, whatever that
// site's clock said.
void record_rename(sqlite::Database& database, NodeId node, Timestamp time) {
  for (const auto earlier : {fact<Timestamp>(database, "renamed_until"), last_rename(database, node)}) {
    if (earlier) time = std::max(time, *earlier + Duration(1));
  }
  database.run("INSERT OR REPLACE INTO renames VALUES (?, ?, 1)", node, time);
  set_fact(database, "renamed_until", time);
}

RenameFeed read_rename_feed(sqlite::Database& database, Timestamp after, std::size_t max_count) {
  RenameFeed rename_feed{.began = fact<Timestamp>(database, "began"), .until = after};
  std::unordered_set<NodeId> ancestors{NodeId::none};
  auto rows = database.query("SELECT id, time FROM renames WHERE is_own AND time > ? ORDER BY time", after);
  for (std::size_t count = 0; (rename_feed.has_more = rows.next()) && count < max_count; ++count) {
    rename_feed.until = rows.get<Timestamp>(1);
    auto name = name_of(database, rows.get<NodeId>(0));
    if (name) name->renamed = rename_feed.until;
    while (name) {
      const auto parent = rename_feed.names.emplace_back(std::move(*name)).parent;
      name = ancestors.insert(parent).second ? name_of(database, parent) : std::nullopt;
    }
  }
  return rename_feed;
}

Timestamp feed_position(sqlite::Database& database, const std::string& site) {
  return fact<Timestamp>(database, "heard " + site).value_or(Timestamp());
}

void apply_rename_feed(sqlite::Database& database, const std::string& site, const RenameFeed& rename_feed,
                       Timestamp now) {
  const auto began = fact<Timestamp>(database, "began");
  const bool began_earlier = rename_feed.began && (!began || rename_feed.began < began);
  const auto until = feed_position(database, site);
  if (!began_earlier && rename_feed.until <= until) return;
  database.transaction([&] {
    if (began_earlier) set_fact(database, "began", *rename_feed.began);
    for (const auto& name : rename_feed.names) write_name(database, name, now);
    set_fact(database, "heard " + site, std::max(until, rename_feed.until));
  });
}

}  // namespace nas::accesslog
