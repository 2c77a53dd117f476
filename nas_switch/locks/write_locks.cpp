#include "nas_switch/locks/write_locks.hpp"

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/locks.hpp"

namespace nas {
namespace {

using sqlite::Blob;

constexpr sqlite::Schema schema{1, R"(
  CREATE TABLE locks (
    token TEXT PRIMARY KEY, root BLOB NOT NULL, path BLOB NOT NULL, exclusive INTEGER NOT NULL,
    deep INTEGER NOT NULL, holder TEXT NOT NULL, note TEXT NOT NULL, expires INTEGER NOT NULL
  ) WITHOUT ROWID;
  CREATE TABLE covered (token TEXT, file BLOB, PRIMARY KEY (token, file)) WITHOUT ROWID;
)"};

Handle handle_at(const sqlite::Rows& rows, int column) {
  return Handle::from(rows.bytes(column)).value_or(Handle());
}

}  // namespace

Async<std::unique_ptr<WriteLocks>> WriteLocks::open(Workers& writer, Clock& clock,
                                                    std::filesystem::path file) {
  co_return co_await writer.run([&]() -> Result<std::unique_ptr<WriteLocks>> {
    TRY(auto database, sqlite::Database::open(file, schema, sqlite::Database::Durability::every_commit));
    auto locks = std::make_unique<WriteLocks>(writer, clock, std::move(database));
    locks->load();
    return locks;
  });
}

WriteLocks::WriteLocks(Workers& writer, Clock& clock, sqlite::Database database)
    : writer_(writer), clock_(clock), database_(std::move(database)) {}

void WriteLocks::load() {
  auto rows = database_.query("SELECT token, root, path, exclusive, deep, holder, note, expires FROM locks");
  while (rows.next()) {
    const auto token = rows.get<std::string>(0);
    auto& held = locks_[token];
    held.lock = {.token = token,
                 .root = handle_at(rows, 1),
                 .path = rows.get<std::string>(2),
                 .exclusive = rows.get<bool>(3),
                 .deep = rows.get<bool>(4),
                 .holder = rows.get<std::string>(5),
                 .note = rows.get<std::string>(6),
                 .expires = rows.get<Timestamp>(7)};
    last_expiry_ = std::max(last_expiry_, held.lock.expires);
    for (auto files = database_.query("SELECT file FROM covered WHERE token = ?", token); files.next();) {
      link(held, handle_at(files, 0));
    }
  }
}

std::optional<WriteLock> WriteLocks::find(const std::string& token) const {
  const auto found = locks_.find(token);
  if (found == locks_.end() || found->second.lock.expires <= clock_.now()) return std::nullopt;
  return found->second.lock;
}

std::vector<WriteLock> WriteLocks::covering(const Handle& file) const {
  std::vector<WriteLock> locks;
  if (by_file_.empty()) return locks;
  for (auto [at, end] = by_file_.equal_range(file); at != end; ++at) {
    if (clock_.now() < at->second->expires) locks.push_back(*at->second);
  }
  return locks;
}

std::vector<WriteLock> WriteLocks::taken_within(std::string_view path) const {
  std::vector<WriteLock> locks;
  for (const auto& [token, held] : locks_) {
    if (is_within(held.lock.path, path) && clock_.now() < held.lock.expires) locks.push_back(held.lock);
  }
  return locks;
}

bool WriteLocks::admits(const Caller& caller, const Handle& file) const {
  const auto locks = covering(file);
  return locks.empty() || std::ranges::any_of(locks, [&](const WriteLock& lock) {
           return caller.lock_tokens && std::ranges::count(*caller.lock_tokens, lock.token) > 0;
         });
}

Result<> WriteLocks::check_room(std::size_t more_files) const {
  if (locks_.size() < limits::max_write_locks && by_file_.size() + more_files <= limits::max_locked_files) {
    return {};
  }
  return fail(Errc::no_space, "too many files are locked");
}

Async<> WriteLocks::acquire(WriteLock lock, std::vector<Handle> files) {
  if (Bytes(lock.note.size()) > limits::max_lock_note) {
    co_return fail(Errc::file_too_big, "the lock's owner is described at too great a length");
  }
  CO_ENSURE(co_await release_expired());
  CO_ENSURE(check_room(files.size()));
  for (const auto& file : files) {
    for (const auto& other : covering(file)) {
      if (lock.exclusive || other.exclusive) co_return fail(Errc::locked);
    }
  }

  // In memory first, so that no rival is granted while this one is being stored.
  auto& held = locks_[lock.token] = {.lock = lock};
  for (const auto& file : files) link(held, file);
  last_expiry_ = std::max(last_expiry_, lock.expires);
  const auto stored = co_await store([&] {
    database_.run("INSERT INTO locks VALUES (?, ?, ?, ?, ?, ?, ?, ?)", lock.token, Blob{lock.root.view()},
                  Blob{lock.path}, lock.exclusive, lock.deep, lock.holder, lock.note, lock.expires);
    store_cover(lock.token, files);
  });
  if (!stored) forget(lock.token);
  co_return stored;
}

Async<> WriteLocks::refresh(std::string token, Timestamp expires) {
  if (!find(token)) co_return fail(Errc::not_found);
  locks_.at(token).lock.expires = expires;
  last_expiry_ = std::max(last_expiry_, expires);
  co_return co_await store(
      [&] { database_.run("UPDATE locks SET expires = ? WHERE token = ?", expires, token); });
}

Async<> WriteLocks::release(std::string token) {
  forget(token);
  co_return co_await store([&] {
    database_.run("DELETE FROM locks WHERE token = ?", token);
    database_.run("DELETE FROM covered WHERE token = ?", token);
  });
}

Async<> WriteLocks::release_expired() {
  const auto now = clock_.now();
  std::vector<std::string> expired;
  for (const auto& [token, held] : locks_) {
    if (held.lock.expires <= now) expired.push_back(token);
  }
  if (expired.empty()) co_return Result<>();
  for (const auto& token : expired) forget(token);
  co_return co_await store([&] {
    database_.run("DELETE FROM covered WHERE token IN (SELECT token FROM locks WHERE expires <= ?)", now);
    database_.run("DELETE FROM locks WHERE expires <= ?", now);
  });
}

Async<> WriteLocks::cover(std::string token, std::vector<Handle> files) {
  if (!locks_.contains(token)) co_return Result<>();
  for (const auto& file : files) link(locks_.at(token), file);
  co_return co_await store([&] { store_cover(token, files); });
}

Async<> WriteLocks::uncover(std::string token, std::vector<Handle> files) {
  if (!locks_.contains(token)) co_return Result<>();
  for (const auto& file : files) unlink(locks_.at(token), file);
  co_return co_await store([&] {
    for (const auto& file : files) {
      database_.run("DELETE FROM covered WHERE token = ? AND file = ?", token, Blob{file.view()});
    }
  });
}

Async<> WriteLocks::change_root(std::string token, Handle root) {
  if (!locks_.contains(token)) co_return Result<>();
  locks_.at(token).lock.root = root;
  co_return co_await store(
      [&] { database_.run("UPDATE locks SET root = ? WHERE token = ?", Blob{root.view()}, token); });
}

void WriteLocks::link(Held& held, const Handle& file) {
  if (held.files.insert(file).second) by_file_.emplace(file, &held.lock);
}

void WriteLocks::unlink(Held& held, const Handle& file) {
  if (held.files.erase(file) == 0) return;
  const auto [first, end] = by_file_.equal_range(file);
  by_file_.erase(std::find_if(first, end, [&](const auto& entry) { return entry.second == &held.lock; }));
}

void WriteLocks::forget(const std::string& token) {
  const auto found = locks_.find(token);
  if (found == locks_.end()) return;
  for (auto& held = found->second; !held.files.empty();) unlink(held, Handle(*held.files.begin()));
  locks_.erase(found);
}

Async<> WriteLocks::store(std::function<void()> job) {
  co_return co_await writer_.run([&] {
    return sqlite::guarded([&] {
      database_.transaction(job);
      return Result<>();
    });
  });
}

void WriteLocks::store_cover(const std::string& token, std::span<const Handle> files) {
  for (const auto& file : files) {
    database_.run("INSERT OR IGNORE INTO covered VALUES (?, ?)", token, Blob{file.view()});
  }
}

Async<std::vector<Handle>> files_of_tree(FileSystem& files, Entry top) {
  std::vector<Handle> found{top.handle};
  std::vector<Handle> unread;
  if (top.attributes.is_directory()) unread = found;
  while (!unread.empty()) {
    DirectoryReader reader(files, Caller::root(), unread.back());
    for (unread.pop_back(); !reader.done();) {
      auto listed = co_await reader.next_page();
      if (failed_with(listed, Errc::access_denied)) break;
      CO_TRY(const auto items, std::move(listed));
      for (const auto& item : items) {
        found.push_back(item.entry->handle);
        if (item.entry->attributes.is_directory()) unread.push_back(item.entry->handle);
      }
      if (found.size() > limits::max_files_per_lock) {
        co_return fail(Errc::not_permitted,
                       fmt::format("one lock cannot cover more than {} files", limits::max_files_per_lock));
      }
    }
  }
  co_return found;
}

}  // namespace nas
