#include "nas_switch/catalog/store.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas {
namespace {

constexpr sqlite::Schema schema{1, R"(
  CREATE TABLE records(key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE revision(number INTEGER NOT NULL);
  INSERT INTO revision VALUES (0))"};

class SqliteStore final : public LocalStore {
 public:
  SqliteStore(Workers& writer, sqlite::Database database) : writer_(writer), database_(std::move(database)) {}

  Async<Contents> load() override {
    return writer_.run([this]() -> Result<Contents> {
      Contents contents{.revision = revision()};
      for (auto rows = database_.query("SELECT key, value FROM records"); rows.next();) {
        contents.values.emplace(rows.bytes(0), rows.bytes(1));
      }
      return contents;
    });
  }

  Async<> compare_and_swap(Revision expected, Writes writes) override {
    return writer_.run([this, expected, writes = std::move(writes)] {
      return sqlite::guarded([&] { return write(expected, Revision(raw(expected) + 1), writes); });
    });
  }

  Async<> follow(Revision now, Writes writes) override {
    return writer_.run([this, now, writes = std::move(writes)] {
      return sqlite::guarded([&] { return write(revision(), now, writes); });
    });
  }

 private:
  Revision revision() {
    auto rows = database_.query("SELECT number FROM revision");
    rows.next();
    return rows.get<Revision>(0);
  }

  Result<> write(Revision expected, Revision next, const Writes& writes) {
    Result<> outcome = fail(Errc::guard_failed, "another process has changed the catalog");
    database_.transaction([&] {
      if (revision() != expected) return;
      for (const auto& [key, value] : writes) {
        if (value) {
          database_.run("INSERT OR REPLACE INTO records VALUES (?, ?)", key, *value);
        } else {
          database_.run("DELETE FROM records WHERE key = ?", key);
        }
      }
      database_.run("UPDATE revision SET number = ?", next);
      outcome = {};
    });
    return outcome;
  }

  Workers& writer_;
  sqlite::Database database_;
};

}  // namespace

Async<std::unique_ptr<LocalStore>> open_sqlite_store(Workers& writer, std::filesystem::path file) {
  CO_TRY(auto database, co_await writer.run([&] {
    return sqlite::Database::open(file, schema, sqlite::Database::Durability::every_commit);
  }));
  co_return std::make_unique<SqliteStore>(writer, std::move(database));
}

}  // namespace nas
