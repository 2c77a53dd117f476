#include "nas_switch/sqlite/database.hpp"

#include <fmt/format.h>
#include <sqlite3.h>

namespace nas::sqlite {
namespace {

constexpr int busy_timeout_ms = 10'000;

void check(sqlite3* connection, int status) {
  if (status == SQLITE_OK || status == SQLITE_ROW || status == SQLITE_DONE) return;
  throw Failure(status == SQLITE_FULL ? Errc::no_space : Errc::io,
                fmt::format("database: {}", sqlite3_errmsg(connection)));
}

void check(sqlite3_stmt* statement, int status) { check(sqlite3_db_handle(statement), status); }

// SQLite binds a null pointer as NULL, and an empty view may hold one.
const char* never_null(std::string_view bytes) { return bytes.empty() ? "" : bytes.data(); }

}  // namespace

void Rows::Reset::operator()(sqlite3_stmt* statement) const { sqlite3_reset(statement); }

bool Rows::next() {
  const int status = sqlite3_step(statement_.get());
  check(statement_.get(), status);
  return status == SQLITE_ROW;
}

bool Rows::is_null(int column) const { return sqlite3_column_type(statement_.get(), column) == SQLITE_NULL; }
std::int64_t Rows::integer(int column) const { return sqlite3_column_int64(statement_.get(), column); }
double Rows::real(int column) const { return sqlite3_column_double(statement_.get(), column); }

std::string_view Rows::bytes(int column) const {
  const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_.get(), column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), column))};
}

void Rows::bind_null(int index) { check(statement_.get(), sqlite3_bind_null(statement_.get(), index)); }

void Rows::bind_integer(int index, std::int64_t value) {
  check(statement_.get(), sqlite3_bind_int64(statement_.get(), index, value));
}

void Rows::bind_real(int index, double value) {
  check(statement_.get(), sqlite3_bind_double(statement_.get(), index, value));
}

void Rows::bind_text(int index, std::string_view text) {
  check(statement_.get(), sqlite3_bind_text64(statement_.get(), index, never_null(text), text.size(),
                                              SQLITE_TRANSIENT, SQLITE_UTF8));
}

void Rows::bind_blob(int index, std::string_view bytes) {
  check(statement_.get(),
        sqlite3_bind_blob64(statement_.get(), index, never_null(bytes), bytes.size(), SQLITE_TRANSIENT));
}

void Database::Close::operator()(sqlite3* connection) const { sqlite3_close_v2(connection); }
void Database::Close::operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }

Result<Database> Database::open(const std::filesystem::path& file, Schema schema, Durability durability) {
  auto opened = guarded([&]() -> Result<Database> {
    Database database;
    sqlite3* connection = nullptr;
    const int status = sqlite3_open_v2(
        file.c_str(), &connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, nullptr);
    database.connection_.reset(connection);
    check(connection, status);
    sqlite3_busy_timeout(connection, busy_timeout_ms);

    const int version = [&] {
      auto rows = database.query("PRAGMA user_version");
      rows.next();
      return rows.get<int>(0);
    }();
    const bool needs_upgrade = version > 0 && version < schema.version && schema.upgrade != nullptr;
    if (version != 0 && version != schema.version && !needs_upgrade) {
      return fail(
          Errc::not_supported,
          fmt::format("has format {}, but this nas-switch reads format {}; use the release that wrote it",
                      version, schema.version));
    }
    database.run_script(fmt::format("PRAGMA journal_mode = WAL; PRAGMA synchronous = {};",
                                    durability == Durability::every_commit ? "FULL" : "NORMAL"));
    if (version == 0) {
      database.transaction([&] {
        database.run_script(fmt::format("{}; PRAGMA user_version = {};", schema.sql, schema.version));
      });
    }
    if (!needs_upgrade) return database;
    const auto upgraded = guarded([&] {
      database.transaction([&] {
        schema.upgrade(database, version);
        database.run_script(fmt::format("PRAGMA user_version = {};", schema.version));
      });
      return Result<>();
    });
    if (upgraded) {
      // The write-ahead log holds a whole second copy now. On a full disk it stays, which does no harm.
      sqlite3_wal_checkpoint_v2(connection, nullptr, SQLITE_CHECKPOINT_TRUNCATE, nullptr, nullptr);
      return database;
    }
    return fail(
        upgraded.error(),
        fmt::format(
            "cannot be upgraded from format {} to {}, which needs free space of several times its size",
            version, schema.version));
  });
  if (!opened) return fail(opened.error(), file.string());
  return opened;
}

sqlite3_stmt* Database::prepare(std::string_view sql) {
  if (const auto known = statements_.find(sql); known != statements_.end()) return known->second.get();
  sqlite3_stmt* statement = nullptr;
  check(connection_.get(), sqlite3_prepare_v3(connection_.get(), sql.data(), static_cast<int>(sql.size()),
                                              SQLITE_PREPARE_PERSISTENT, &statement, nullptr));
  return statements_.emplace(sql, statement).first->second.get();
}

void Database::run_script(const std::string& sql) {
  check(connection_.get(), sqlite3_exec(connection_.get(), sql.c_str(), nullptr, nullptr, nullptr));
}

// Fails harmlessly when SQLite has already rolled back by itself.
void Database::roll_back() { sqlite3_exec(connection_.get(), "ROLLBACK", nullptr, nullptr, nullptr); }

}  // namespace nas::sqlite
