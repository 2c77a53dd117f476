#include "nas_switch/state/old_databases.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/locks.hpp"
#include "nas_switch/sqlite/database.hpp"
#include "nas_switch/state/file_properties.hpp"
#include "nas_switch/state/write_locks.hpp"

namespace nas {
namespace {

namespace fs = std::filesystem;

// These are used only for a file that a crash left without its tables.
constexpr sqlite::Schema locks_schema{1, R"(
  CREATE TABLE locks (token, root, path, exclusive, deep, holder, note, expires);
  CREATE TABLE covered (token, file);
)"};
constexpr sqlite::Schema properties_schema{1, "CREATE TABLE properties (file, space, name, value)"};

struct OldLock {
  WriteLock lock;
  std::vector<Handle> files;
};
using OldProperties = std::vector<std::pair<Handle, Properties>>;

Handle handle_at(const sqlite::Rows& rows, int column) {
  return Handle::from(rows.bytes(column)).value_or(Handle());
}

Result<std::vector<OldLock>> read_locks(const fs::path& file, Timestamp now) {
  TRY(auto database, sqlite::Database::open(file, locks_schema, sqlite::Database::Durability::every_commit));
  std::vector<OldLock> found;
  auto rows = database.query(
      "SELECT token, root, path, exclusive, deep, holder, note, expires FROM locks WHERE expires > ?", now);
  while (rows.next()) {
    auto& [lock, files] = found.emplace_back();
    lock = {rows.get<std::string>(0), handle_at(rows, 1),    rows.get<std::string>(2),
            rows.get<bool>(3),        rows.get<bool>(4),     rows.get<std::string>(5),
            rows.get<std::string>(6), rows.get<Timestamp>(7)};
    for (auto covered = database.query("SELECT file FROM covered WHERE token = ?", lock.token);
         covered.next();) {
      files.push_back(handle_at(covered, 0));
    }
  }
  return found;
}

// The properties of the next batch of files, in the order of their handles.
OldProperties read_properties(sqlite::Database& database, const Handle& after) {
  OldProperties found;
  auto rows = database.query("SELECT file, space, name, value FROM properties WHERE file > ? ORDER BY file",
                             sqlite::Blob{after.view()});
  while (rows.next()) {
    if (found.empty() || found.back().first != handle_at(rows, 0)) {
      if (found.size() == limits::state_changes_in_flight) break;
      found.emplace_back(handle_at(rows, 0), Properties());
    }
    found.back().second[{rows.get<std::string>(1), rows.get<std::string>(2)}] = rows.bytes(3);
  }
  return found;
}

// The databases also have rows for files that were deleted, or whose backend was removed.
Async<> unless_gone(Async<> step) {
  const auto done = co_await std::move(step);
  co_return failed_with(done, Errc::stale) || failed_with(done, Errc::bad_handle) ? Result<>() : done;
}

Async<> mark_ancestors(FileSystem& files, WriteLocks& locks, WriteLock lock) {
  CO_TRY(const auto names, split_path(lock.path));
  CO_TRY(const auto top, co_await files.call(Caller::root(), op::GetRoot{}));
  std::vector ancestors{top};
  for (std::size_t at = 0; at + 1 < names.size(); ++at) {
    CO_TRY(const auto found, co_await files.call(Caller::root(), op::Lookup{ancestors.back(), names[at]}));
    ancestors.push_back(found.entry.handle);
  }
  co_return co_await locks.mark(std::move(ancestors), lock.expires);
}

Async<> import_locks(RoutedFileSystem& files, Clock& clock, Workers& worker, fs::path file) {
  CO_TRY(const auto found, co_await worker.run([&, now = clock.now()] { return read_locks(file, now); }));
  WriteLocks locks(files, clock);
  bool can_mark = true;
  for (const auto& old : found) {
    CO_ENSURE(co_await for_each_index(old.files.size(), limits::state_changes_in_flight, [&](std::size_t at) {
      return unless_gone(locks.cover({old.lock}, {old.files[at]}));
    }));
    // Marking needs the backend, and a start does not wait for one that is down. A lock whose ancestors are
    // not marked still guards its own files.
    can_mark = can_mark && !failed_with(co_await mark_ancestors(files, locks, old.lock), Errc::unavailable);
  }
  co_return Result<>();
}

Async<> import_properties(FileState& state, Workers& worker, fs::path file) {
  CO_TRY(auto database, co_await worker.run([&] {
    return sqlite::Database::open(file, properties_schema, sqlite::Database::Durability::every_commit);
  }));
  FileProperties properties(state);
  for (Handle after;;) {
    CO_TRY(const auto found,
           co_await worker.run([&] { return Result<OldProperties>(read_properties(database, after)); }));
    if (found.empty()) co_return Result<>();
    CO_ENSURE(co_await for_each_index(found.size(), found.size(), [&](std::size_t at) {
      return unless_gone(properties.add(found[at].first, found[at].second));
    }));
    after = found.back().first;
  }
}

// The rename must be durable: a second import would bring back what clients have removed since the first.
Result<> rename_to_old(const fs::path& file) {
  fs::rename(file, file.string() + ".old");
  const int folder = open(file.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  const bool is_synced = folder >= 0 && fsync(folder) == 0;
  if (folder >= 0) close(folder);
  if (!is_synced) return fail(Errc::io, "the state folder cannot be written");
  return {};
}

Async<> import_if_present(Workers& worker, fs::path file, Async<> work) {
  CO_TRY(const bool exists, co_await worker.run([&] { return Result<bool>(fs::exists(file)); }));
  if (!exists) co_return Result<>();
  auto imported = co_await std::move(work);
  if (imported) imported = co_await worker.run([&] { return rename_to_old(file); });
  if (imported) co_return imported;
  co_return fail(imported.error(), fmt::format("cannot import {}", file.string()));
}

}  // namespace

Async<> import_old_databases(RoutedFileSystem& files, Clock& clock, Workers& worker, fs::path folder) {
  const auto locks = folder / "locks.db", properties = folder / "properties.db";
  CO_ENSURE(co_await import_if_present(worker, locks, import_locks(files, clock, worker, locks)));
  co_return co_await import_if_present(worker, properties,
                                       import_properties(files.file_state(), worker, properties));
}

}  // namespace nas
