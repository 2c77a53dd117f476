#include "nas_switch/home/forwarding_table.hpp"

#include <fmt/format.h>

namespace nas {
namespace {

// Locations and identities are stored packed. A cookie is stored with its top bit flipped, so that
// SQLite's signed order is the unsigned one.
constexpr sqlite::Schema forwarding_schema{1, R"(
  CREATE TABLE forwards(
    transfer INTEGER, identity BLOB, generation INTEGER, location BLOB, ctime INTEGER, shown_ctime INTEGER,
    stub INTEGER, origin BLOB, origin_fingerprint INTEGER, origin_ctime INTEGER,
    mtime INTEGER, shown_mtime INTEGER,
    PRIMARY KEY (transfer, origin)) WITHOUT ROWID;
  CREATE INDEX forwards_by_identity ON forwards(identity);
  CREATE INDEX forwards_by_location ON forwards(location);
  CREATE TABLE listings(transfer INTEGER, directory BLOB, direction INTEGER, PRIMARY KEY (transfer, directory));
  CREATE TABLE listed_names(
    transfer INTEGER, directory BLOB, position INTEGER, cookie INTEGER, name BLOB,
    PRIMARY KEY (transfer, directory, position)) WITHOUT ROWID;
  CREATE INDEX listed_names_by_cookie ON listed_names(transfer, directory, cookie))"};

constexpr int page_rows = 256;
constexpr std::uint64_t top_bit = std::uint64_t{1} << 63;

enum class Direction : std::int8_t { falling = -1, unordered = 0, rising = 1 };

// Keeps the packed bytes alive for as long as the Blob is in use.
struct Packed {
  explicit Packed(const Location& location) : bytes(location.packed()) {}
  sqlite::Blob operator*() const { return {bytes.view()}; }
  Handle bytes;
};

std::optional<Forward> first_of(const std::vector<Forward>& entries) {
  return entries.empty() ? std::nullopt : std::optional(entries.front());
}

std::string json_list(const std::set<TransferId>& transfers) {
  std::vector<std::uint64_t> numbers;
  for (const auto transfer : transfers) numbers.push_back(raw(transfer));
  return fmt::format("[{}]", fmt::join(numbers, ","));
}

TableRevision revision_in(sqlite::Database& database) {
  auto rows = database.query("SELECT number FROM revision");
  return rows.next() ? rows.get<TableRevision>(0) : TableRevision();
}

TableRevision advance_revision(sqlite::Database& database, TableRevision at_least = {}) {
  const auto revision = std::max(TableRevision(raw(revision_in(database)) + 1), at_least);
  database.run("INSERT OR REPLACE INTO revision VALUES (1, ?)", revision);
  return revision;
}

void drop_listings(sqlite::Database& database, TransferId transfer) {
  database.run("DELETE FROM listings WHERE transfer = ?", transfer);
  database.run("DELETE FROM listed_names WHERE transfer = ?", transfer);
}

// The position to go on from. A client may hold the cookie of a name that was removed before the
// listing was saved; if the cookies are in order, its place can still be found.
Result<std::int64_t> position_after(sqlite::Database& database, TransferId transfer, const Packed& directory,
                                    Direction direction, Cookie cookie) {
  const auto* comparison = direction == Direction::rising    ? "<= ? ORDER BY cookie DESC"
                           : direction == Direction::falling ? ">= ? ORDER BY cookie"
                                                             : "= ?";
  auto rows = database.query(
      fmt::format(
          "SELECT position FROM listed_names WHERE transfer = ? AND directory = ? AND cookie {} LIMIT 1",
          comparison),
      transfer, *directory, raw(cookie) ^ top_bit);
  if (rows.next()) return rows.get<std::int64_t>(0) + 1;
  if (direction == Direction::unordered) return fail(Errc::bad_cookie);
  return 0;
}

}  // namespace

Async<std::unique_ptr<ForwardingTable>> ForwardingTable::open(Workers& writer, std::filesystem::path file) {
  co_return co_await writer.run([&]() -> Result<std::unique_ptr<ForwardingTable>> {
    TRY(auto writing,
        sqlite::Database::open(file, forwarding_schema, sqlite::Database::Durability::every_commit));
    TRY(auto reading,
        sqlite::Database::open(file, forwarding_schema, sqlite::Database::Durability::every_commit));
    const bool empty = !reading.query("SELECT 1 FROM forwards LIMIT 1").next();
    // Not in the schema, since the first release's files lack it and need no other change.
    writing.run("CREATE TABLE IF NOT EXISTS revision(one INTEGER PRIMARY KEY, number INTEGER)");
    const auto revision = revision_in(writing);
    return std::make_unique<ForwardingTable>(writer, std::move(reading), std::move(writing), empty, revision);
  });
}

ForwardingTable::ForwardingTable(Workers& writer, sqlite::Database reading, sqlite::Database writing,
                                 bool empty, TableRevision revision)
    : writer_(writer),
      reading_(std::move(reading)),
      writing_(std::move(writing)),
      empty_(empty),
      revision_(revision) {}

template <class... Values>
Result<std::vector<Forward>> ForwardingTable::select(std::string_view condition, const Values&... values) {
  return sqlite::guarded([&]() -> Result<std::vector<Forward>> {
    std::vector<Forward> entries;
    for (sqlite::Rows rows = reading_.query(fmt::format("SELECT * FROM forwards {}", condition), values...);
         rows.next();) {
      entries.push_back({.transfer = rows.get<TransferId>(0),
                         .identity = {Location::unpack(rows.bytes(1))},
                         .generation = rows.get<Generation>(2),
                         .location = Location::unpack(rows.bytes(3)),
                         .masks = {{rows.get<Timestamp>(4), rows.get<Timestamp>(5)},
                                   {rows.get<Timestamp>(10), rows.get<Timestamp>(11)}},
                         .stub = rows.get<bool>(6),
                         .origin = Location::unpack(rows.bytes(7)),
                         .origin_fingerprint = rows.get<std::uint64_t>(8),
                         .origin_ctime = rows.get<Timestamp>(9)});
    }
    return entries;
  });
}

template <class Job>
Async<> ForwardingTable::write(Job job) {
  return writer_.run([this, job = std::move(job)] {
    return sqlite::guarded([&] {
      writing_.transaction(job);
      return Result<>();
    });
  });
}

Result<std::vector<Forward>> ForwardingTable::of(const Identity& identity) {
  return select("WHERE identity = ? AND NOT stub ORDER BY generation DESC", *Packed(identity.birth));
}

Result<std::vector<Forward>> ForwardingTable::at(const Location& location) {
  return select("WHERE location = ? AND NOT stub ORDER BY generation DESC", *Packed(location));
}

Result<std::optional<Forward>> ForwardingTable::from(TransferId transfer, const Location& origin) {
  return select("WHERE transfer = ? AND origin = ?", transfer, *Packed(origin)).map(first_of);
}

Result<std::optional<Forward>> ForwardingTable::to(TransferId transfer, const Location& location) {
  return select("INDEXED BY forwards_by_location WHERE transfer = ? AND location = ?", transfer,
                *Packed(location))
      .map(first_of);
}

Result<std::vector<Forward>> ForwardingTable::page(TransferId transfer, const Location& after_origin) {
  return select("WHERE transfer = ? AND origin > ? ORDER BY origin LIMIT ?", transfer, *Packed(after_origin),
                page_rows);
}

Async<std::uint64_t> ForwardingTable::count(TransferId transfer) {
  return writer_.run([this, transfer]() -> Result<std::uint64_t> {
    auto rows = writing_.query("SELECT count(*) FROM forwards WHERE transfer = ? AND NOT stub", transfer);
    rows.next();
    return rows.get<std::uint64_t>(0);
  });
}

Async<> ForwardingTable::save(TransferId transfer, std::vector<Forward> entries,
                              std::vector<Location> dropped_origins) {
  empty_ = false;
  TableRevision written{};
  CO_ENSURE(co_await write([&] {
    written = advance_revision(writing_);
    for (const auto& origin : dropped_origins) {
      writing_.run("DELETE FROM forwards WHERE transfer = ? AND origin = ?", transfer, *Packed(origin));
    }
    for (const auto& entry : entries) {
      writing_.run("INSERT OR REPLACE INTO forwards VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", transfer,
                   *Packed(entry.identity.birth), entry.generation, *Packed(entry.location),
                   entry.masks.ctime.actual, entry.masks.ctime.shown, entry.stub, *Packed(entry.origin),
                   entry.origin_fingerprint, entry.origin_ctime, entry.masks.mtime.actual,
                   entry.masks.mtime.shown);
    }
  }));
  revision_ = std::max(revision_, written);
  co_return Result<>();
}

Async<> ForwardingTable::raise_revision(TableRevision at_least) {
  TableRevision written{};
  CO_ENSURE(co_await write([&] { written = advance_revision(writing_, at_least); }));
  revision_ = std::max(revision_, written);
  co_return Result<>();
}

Async<> ForwardingTable::discard(TransferId transfer) {
  TableRevision written{};
  CO_ENSURE(co_await write([&] {
    written = advance_revision(writing_);
    writing_.run("DELETE FROM forwards WHERE transfer = ?", transfer);
  }));
  revision_ = std::max(revision_, written);
  co_return Result<>();
}

Async<std::vector<TransferId>> ForwardingTable::prune(TransferId purged, std::set<TransferId> in_use,
                                                      std::set<TransferId> uncommitted) {
  std::vector<TransferId> emptied;
  CO_ENSURE(co_await write([&] {
    drop_listings(writing_, purged);
    writing_.run("DELETE FROM forwards WHERE transfer = ? AND stub", purged);
    std::set<TransferId> thinned;
    for (auto rows = writing_.query(R"(
           DELETE FROM forwards AS old
           WHERE identity IN (SELECT identity FROM forwards WHERE transfer = ?1)
             AND transfer NOT IN (SELECT value FROM json_each(?2))
             AND EXISTS (SELECT 1 FROM forwards AS new
                         WHERE new.identity = old.identity AND new.generation > old.generation AND NOT new.stub
                           AND new.transfer NOT IN (SELECT value FROM json_each(?3)))
           RETURNING transfer)",
                                    purged, json_list(in_use), json_list(uncommitted));
         rows.next();) {
      thinned.insert(rows.get<TransferId>(0));
    }
    std::ranges::copy_if(thinned, std::back_inserter(emptied), [&](TransferId transfer) {
      return !writing_.query("SELECT 1 FROM forwards WHERE transfer = ? LIMIT 1", transfer).next();
    });
  }));
  co_return emptied;
}

Async<> ForwardingTable::save_listing(TransferId transfer, Location directory,
                                      std::vector<ListedName> names) {
  return write([this, transfer, packed = Packed(directory), names = std::move(names)] {
    if (writing_.query("SELECT 1 FROM listings WHERE transfer = ? AND directory = ?", transfer, *packed)
            .next())
      return;
    const auto direction = std::ranges::is_sorted(names, {}, &ListedName::cookie) ? Direction::rising
                           : std::ranges::is_sorted(names, std::greater(), &ListedName::cookie)
                               ? Direction::falling
                               : Direction::unordered;
    writing_.run("INSERT INTO listings VALUES (?, ?, ?)", transfer, *packed, direction);
    std::int64_t position = 0;
    for (const auto& listed : names) {
      writing_.run("INSERT INTO listed_names VALUES (?, ?, ?, ?, ?)", transfer, *packed, position++,
                   raw(listed.cookie) ^ top_bit, sqlite::Blob{listed.name});
    }
  });
}

Result<std::optional<std::vector<ListedName>>> ForwardingTable::listing(TransferId transfer,
                                                                        const Location& directory,
                                                                        Cookie after) {
  return sqlite::guarded([&]() -> Result<std::optional<std::vector<ListedName>>> {
    const Packed packed(directory);
    auto saved = reading_.query("SELECT direction FROM listings WHERE transfer = ? AND directory = ?",
                                transfer, *packed);
    if (!saved.next()) return std::nullopt;
    TRY(const auto position, position_after(reading_, transfer, packed, saved.get<Direction>(0), after));
    std::vector<ListedName> names;
    for (auto rows =
             reading_.query("SELECT cookie, name FROM listed_names WHERE transfer = ? AND directory = ? "
                            "AND position >= ? ORDER BY position LIMIT ?",
                            transfer, *packed, position, page_rows);
         rows.next();) {
      names.push_back({Cookie(rows.get<std::uint64_t>(0) ^ top_bit), rows.get<std::string>(1)});
    }
    return names;
  });
}

}  // namespace nas
