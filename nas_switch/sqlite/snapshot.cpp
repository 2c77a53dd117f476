#include "nas_switch/sqlite/snapshot.hpp"

#include <sqlite3.h>

namespace nas::sqlite {
namespace {

using Connection = std::unique_ptr<sqlite3, int (*)(sqlite3*)>;

Result<Connection> connect(const std::filesystem::path& file, int flags) {
  constexpr int busy_timeout_ms = 60'000;
  sqlite3* opened = nullptr;
  const int status = sqlite3_open_v2(file.c_str(), &opened, SQLITE_OPEN_READWRITE | flags, nullptr);
  Connection connection(opened, sqlite3_close_v2);
  if (status != SQLITE_OK) return fail(Errc::io, sqlite3_errstr(status));
  sqlite3_busy_timeout(opened, busy_timeout_ms);
  return connection;
}

}  // namespace

Result<> snapshot(const std::filesystem::path& file, const std::filesystem::path& copy) {
  TRY(const auto from, connect(file, 0));
  TRY(const auto to, connect(copy, SQLITE_OPEN_CREATE));
  auto* backup = sqlite3_backup_init(to.get(), "main", from.get(), "main");
  if (backup == nullptr) return fail(Errc::io, sqlite3_errmsg(to.get()));
  const int status = sqlite3_backup_step(backup, -1);
  sqlite3_backup_finish(backup);
  if (status != SQLITE_DONE) return fail(Errc::io, sqlite3_errstr(status));
  return {};
}

}  // namespace nas::sqlite
