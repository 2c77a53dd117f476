#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace nas::sqlite {

// Thrown by everything here but Database::open. Workers::run and `guarded` turn it into a Result.
struct Failure : std::runtime_error {
  Failure(Errc kind, const std::string& message) : std::runtime_error(message), code(kind) {}
  Errc code;  // Errc::no_space or Errc::io.
};

// Runs `job`, which returns a Result, and turns a Failure that it throws into an error.
template <class Job>
std::invoke_result_t<Job&> guarded(Job job) {
  try {
    return job();
  } catch (const Failure& failure) {
    return fail(failure.code, failure.what());
  }
}

// Binds as a BLOB; a plain string binds as TEXT.
struct Blob {
  std::string_view bytes;
};

// A running statement, and a cursor over its result. Ids, sizes, durations and timestamps are stored as
// integers, the last two in nanoseconds.
class Rows {
 public:
  bool next();

  bool is_null(int column) const;
  std::string_view bytes(int column) const;  // Valid until next().

  template <class T>
  T get(int column) const {
    if constexpr (std::is_same_v<T, std::string>)
      return T(bytes(column));
    else if constexpr (std::is_same_v<T, Timestamp>)
      return T(Duration(integer(column)));
    else if constexpr (std::is_floating_point_v<T>)
      return real(column);
    else
      return T(integer(column));
  }

 private:
  friend class Database;
  struct Reset {
    void operator()(sqlite3_stmt* statement) const;
  };

  explicit Rows(sqlite3_stmt* statement) : statement_(statement) {}

  template <class T>
  void bind(int index, const T& value) {
    if constexpr (std::is_same_v<T, std::nullptr_t>)
      bind_null(index);
    else if constexpr (std::is_same_v<T, Blob>)
      bind_blob(index, value.bytes);
    else if constexpr (std::is_convertible_v<T, std::string_view>)
      bind_text(index, value);
    else if constexpr (std::is_same_v<T, Timestamp>)
      bind_integer(index, value.time_since_epoch().count());
    else if constexpr (std::is_floating_point_v<T>)
      bind_real(index, value);
    else if constexpr (requires { value.count(); })
      bind(index, value.count());
    else if constexpr (requires { value.has_value(); })
      value ? bind(index, *value) : bind_null(index);
    else
      bind_integer(index, static_cast<std::int64_t>(value));
  }
  void bind_null(int index);
  void bind_integer(int index, std::int64_t value);
  void bind_real(int index, double value);
  void bind_text(int index, std::string_view text);
  void bind_blob(int index, std::string_view bytes);
  std::int64_t integer(int column) const;
  double real(int column) const;

  std::unique_ptr<sqlite3_stmt, Reset> statement_;
};

class Database;

// A database's tables, and the version of their format, which is stored as its user_version.
struct Schema {
  int version;
  std::string_view sql;  // Run when the file is new.
  // Converts a file of any lower version. It runs inside the transaction that raises the version.
  void (*upgrade)(Database& database, int from_version) = nullptr;
};

// One SQLite connection in WAL mode. Calls block, and only one thread may use it at a time. Readers on other
// connections never wait for it.
class Database {
 public:
  enum class Durability : std::uint8_t {
    every_commit,  // A commit survives a power cut.
    relaxed,       // A power cut may lose the last commits, but leaves the file whole.
  };

  // Creates the file if it is missing, and refuses one of another version that the schema cannot upgrade.
  static Result<Database> open(const std::filesystem::path& file, Schema schema, Durability durability);

  // Runs a statement with these values bound. Each SQL text is prepared once and reused, so it must not be
  // run again while its Rows exist.
  template <class... Values>
  Rows query(std::string_view sql, const Values&... values) {
    Rows rows(prepare(sql));
    [[maybe_unused]] int index = 0;
    (rows.bind(++index, values), ...);
    return rows;
  }

  template <class... Values>
  void run(std::string_view sql, const Values&... values) {
    for (auto rows = query(sql, values...); rows.next();) {
    }
  }

  // Runs `job` in one transaction. It commits if `job` returns, and rolls back if it throws.
  template <class Job>
  void transaction(Job job) {
    run("BEGIN IMMEDIATE");
    try {
      job();
      run("COMMIT");
    } catch (...) {
      roll_back();
      throw;
    }
  }

 private:
  struct Close {
    void operator()(sqlite3* connection) const;
    void operator()(sqlite3_stmt* statement) const;
  };

  Database() = default;
  sqlite3_stmt* prepare(std::string_view sql);
  void run_script(const std::string& sql);
  void roll_back();

  std::unique_ptr<sqlite3, Close> connection_;
  std::map<std::string, std::unique_ptr<sqlite3_stmt, Close>, std::less<>> statements_;
};

}  // namespace nas::sqlite
