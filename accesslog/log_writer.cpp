#include "accesslog/log_writer.hpp"

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "accesslog/path_cache.hpp"
#include "accesslog/rename_feed.hpp"
#include "accesslog/schema.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/access_log.hpp"

namespace nas::accesslog {
namespace {

std::string user_of(const SourceRef& source_ref) {
  return source_ref.origin->user.empty() ? std::to_string(raw(source_ref.uid)) : source_ref.origin->user;
}

// Writes the parts of one batch, inside the caller's transaction.
class BatchWriter {
 public:
  BatchWriter(sqlite::Database& database, Timestamp now) : database_(database), now_(now) {}

  void operator()(const ObservedName& observed_name) {
    database_.run(R"(
      INSERT INTO names (id, parent, name, is_directory, seen) VALUES (?1, ?2, ?3, ?4, ?5)
      ON CONFLICT DO UPDATE SET relocated = relocated OR parent != ?2, parent = ?2, name = ?3, seen = ?5
      WHERE NOT ?6 AND (parent != ?2 OR name != ?3 OR seen < ?7))",
                  observed_name.node, observed_name.name.parent, observed_name.name.name,
                  observed_name.is_directory, now_, observed_name.may_be_stale, now_ - day);
  }

  // All nodes that ever had the old name are renamed, because a program that saves by replacing a file leaves
  // many nodes with one name, and their accesses belong together.
  void operator()(const ObservedRename& observed_rename) {
    const auto& [from, to, time, source_ref] = observed_rename;
    const auto node = node_named(from);
    if (node != NodeId::none) record_rename(database_, node, time);
    if (source_ref) {
      PathCache paths(database_);
      const auto full_path = [&](const Name& name) {
        const auto& directory = paths.path_of(name.parent);
        return directory.empty() ? directory : join_path(directory, name.name);
      };
      insert({.file = node, .source_ref = *source_ref, .operation = Operation::rename},
             {.first = time, .count = 1}, to.parent, full_path(from), full_path(to));
    }
    database_.run(R"(
      UPDATE names SET relocated = relocated OR parent != ?3, parent = ?3, name = ?4, seen = ?5
      WHERE parent = ?1 AND name = ?2)",
                  from.parent, from.name, to.parent, to.name, now_);
  }

  void add(const Batch::Key& key, const Batch::Tally& tally) {
    insert(key, tally, touch(key.file), std::nullopt, std::nullopt);
    auto& volume = traffic_[{std::chrono::floor<std::chrono::hours>(tally.first), key.source_ref.origin->site,
                             key.source_ref.backend->site}];
    (key.operation == Operation::read ? volume.reads : volume.writes) += tally.count;
    volume.bytes += tally.bytes;
  }

  void remember(const SourceRef& source_ref, const Caller& caller) {
    std::string groups;
    for (const auto group : caller.groups.view()) groups += fmt::format("{} ", raw(group));
    database_.run(R"(
      INSERT INTO callers VALUES (?1, ?2, ?3, ?4)
      ON CONFLICT DO UPDATE SET uid = ?2, gid = ?3, groups = ?4 WHERE (uid, gid, groups) != (?2, ?3, ?4))",
                  user_of(source_ref), caller.uid, caller.gid, groups);
  }

  void write_traffic() {
    for (const auto& [key, volume] : traffic_) {
      const auto& [start, site, backend_site] = key;
      database_.run(R"(
        INSERT INTO traffic VALUES (?1, ?2, ?3, ?4, ?5, ?6)
        ON CONFLICT DO UPDATE SET reads = reads + ?4, writes = writes + ?5, bytes = bytes + ?6)",
                    start, site, backend_site, volume.reads, volume.writes, volume.bytes);
    }
  }

 private:
  void insert(const Batch::Key& key, const Batch::Tally& tally, NodeId directory,
              const std::optional<std::string>& old_path, const std::optional<std::string>& new_path) {
    database_.run(R"(
      INSERT INTO accesses VALUES (?1, 0, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)
      ON CONFLICT DO UPDATE SET count = count + ?6, bytes = bytes + ?7)",
                  tally.first, key.file, source_of(key.source_ref), key.operation, directory, tally.count,
                  tally.bytes, old_path, new_path);
  }

  NodeId node_named(const Name& name) {
    auto rows = database_.query("SELECT id FROM names WHERE parent = ? AND name = ? ORDER BY seen DESC",
                                name.parent, name.name);
    return rows.next() ? rows.get<NodeId>(0) : NodeId::none;
  }

  // Keeps the name of a file in use from expiring, and gives its directory.
  NodeId touch(NodeId file) {
    auto rows = database_.query("SELECT parent, seen FROM names WHERE id = ?", file);
    if (!rows.next()) return NodeId::none;
    const auto directory = rows.get<NodeId>(0);
    if (rows.get<Timestamp>(1) < now_ - day)
      database_.run("UPDATE names SET seen = ? WHERE id = ?", now_, file);
    return directory;
  }

  std::int64_t source_of(const SourceRef& source_ref) {
    const auto [known, is_new] = sources_.try_emplace(source_ref);
    if (!is_new) return known->second;
    const auto& origin = *source_ref.origin;
    auto rows = database_.query(R"(
      INSERT INTO sources (client, site, user, backend, backend_site) VALUES (?, ?, ?, ?, ?)
      ON CONFLICT DO UPDATE SET client = client RETURNING id)",
                                origin.client, origin.site, user_of(source_ref), source_ref.backend->backend,
                                source_ref.backend->site);
    rows.next();
    return known->second = rows.get<std::int64_t>(0);
  }

  sqlite::Database& database_;
  Timestamp now_;
  std::map<SourceRef, std::int64_t> sources_;
  std::map<std::tuple<Timestamp, std::string_view, std::string_view>, Volume> traffic_;
};

}  // namespace

Totals load_totals(sqlite::Database& database) {
  return {.began = fact<Timestamp>(database, "began"),
          .recorded = fact<std::uint64_t>(database, "recorded").value_or(0),
          .dropped = fact<std::uint64_t>(database, "dropped").value_or(0),
          .dropped_names = fact<std::uint64_t>(database, "dropped_names").value_or(0)};
}

void write_batch(sqlite::Database& database, const Batch& batch, const Totals& totals, Timestamp now) {
  // Rows are inserted in the order of the table's key, so that SQLite fills its pages.
  std::vector<const std::pair<const Batch::Key, Batch::Tally>*> rows;
  rows.reserve(batch.tallies.size());
  for (const auto& row : batch.tallies) rows.push_back(&row);
  std::ranges::sort(rows, {}, [](const auto* row) { return row->second.first; });

  const auto cache = batch.names.size() >= limits::log_names_for_large_cache ? limits::large_log_cache
                                                                             : limits::usual_log_cache;
  database.run(fmt::format("PRAGMA cache_size = -{}", cache.count() / (1_KiB).count()));
  database.transaction([&] {
    BatchWriter writer(database, now);
    for (const auto& change : batch.names) std::visit(writer, change);
    for (const auto* row : rows) writer.add(row->first, row->second);
    for (const auto& [source_ref, caller] : batch.callers) writer.remember(source_ref, caller);
    writer.write_traffic();
    if (totals.began) set_fact(database, "began", *totals.began);
    set_fact(database, "recorded", totals.recorded);
    set_fact(database, "dropped", totals.dropped);
    set_fact(database, "dropped_names", totals.dropped_names);
  });
}

}  // namespace nas::accesslog
