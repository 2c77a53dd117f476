#include "webdav_frontend/set_asides.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/webdav.hpp"

namespace nas::webdav {
namespace {

constexpr sqlite::Schema set_asides_schema{1, R"(
  CREATE TABLE set_aside (
    aside BLOB PRIMARY KEY, directory BLOB NOT NULL, name BLOB NOT NULL, file INTEGER NOT NULL,
    uid INTEGER NOT NULL, gid INTEGER NOT NULL
  ) WITHOUT ROWID;
)"};

}  // namespace

std::string aside_name(std::string_view name, std::string_view reason) {
  auto suffix = fmt::format("{}-{:08x}", reason, random_number() >> 32);
  return name.size() + suffix.size() < limits::max_name_length ? fmt::format("{}.{}", name, suffix) : suffix;
}

Async<std::unique_ptr<SetAsides>> SetAsides::open(FileSystem& files, Workers& worker,
                                                  std::filesystem::path file) {
  co_return co_await worker.run([&]() -> Result<std::unique_ptr<SetAsides>> {
    TRY(auto journal,
        sqlite::Database::open(file, set_asides_schema, sqlite::Database::Durability::every_commit));
    return std::make_unique<SetAsides>(files, worker, std::move(journal));
  });
}

SetAsides::SetAsides(FileSystem& files, Workers& worker, sqlite::Database journal)
    : files_(files), worker_(worker), journal_(std::move(journal)) {
  for (auto rows = journal_.query("SELECT directory, name, aside, file, uid, gid FROM set_aside");
       rows.next();) {
    pending_.push_back({.directory = Handle::from(rows.bytes(0)).value_or(Handle()),
                        .name = rows.get<std::string>(1),
                        .aside = rows.get<std::string>(2),
                        .file = rows.get<FileId>(3),
                        .caller = {.uid = rows.get<Uid>(4), .gid = rows.get<Gid>(5)}});
  }
}

Async<SetAsides::Item> SetAsides::set_aside(Caller caller, Handle directory, std::string name,
                                            Precondition expected, std::string_view reason) {
  const Item item{directory, name, aside_name(name, reason), *expected.file, caller};
  const auto journalled = co_await worker_.run([&] {
    return sqlite::guarded([&] {
      journal_.run("INSERT INTO set_aside VALUES (?, ?, ?, ?, ?, ?)", sqlite::Blob{item.aside},
                   sqlite::Blob{directory.view()}, sqlite::Blob{name}, item.file, caller.uid, caller.gid);
      return Result<>();
    });
  });
  // On a full state disk the request goes on: at worst a crash leaves the file under its other name.
  if (!failed_with(journalled, Errc::no_space)) CO_ENSURE(journalled);
  const auto renamed = co_await files_.call(
      caller, op::Rename{directory, name, directory, item.aside, expected, Precondition()});
  if (renamed) co_return item;
  // The rename may have been made in spite of the error.
  if (failed_with(renamed, Errc::unavailable)) {
    pending_.push_back(item);
  } else {
    co_await restore(item);
  }
  co_return fail(renamed.error());
}

Task<> SetAsides::restore(Item item) {
  const op::Rename back{item.directory,          item.aside,    item.directory, item.name,
                        Precondition{item.file}, Precondition()};
  auto restored = co_await files_.call(item.caller, back);
  // The journal does not keep the user's supplementary groups, so the user may now be refused.
  if (failed_with(restored, Errc::access_denied)) restored = co_await files_.call(Caller::root(), back);
  if (failed_with(restored, Errc::guard_failed)) {
    if (co_await files_.call(item.caller, op::Lookup{item.directory, item.aside})) {
      spdlog::warn(
          "WebDAV: an unfinished request left the former {} beside the new one, as {}; delete it if it "
          "is not needed",
          printable(item.name), printable(item.aside));
    }
  } else if (!restored && !failed_with(restored, Errc::not_found) && !failed_with(restored, Errc::stale) &&
             !failed_with(restored, Errc::bad_handle)) {
    if (!std::exchange(item.reported, true))
      spdlog::warn("WebDAV: cannot rename {} back to {} yet: {}", printable(item.aside), printable(item.name),
                   restored.error().message());
    pending_.push_back(std::move(item));
    co_return;
  }
  co_await forget(std::move(item));
}

// An entry that stays behind does no harm.
Task<> SetAsides::forget(Item item) {
  (void)co_await worker_.run([&] {
    return sqlite::guarded([&] {
      journal_.run("DELETE FROM set_aside WHERE aside = ?", sqlite::Blob{item.aside});
      return Result<>();
    });
  });
}

Task<> SetAsides::keep_restoring(StopFlag* stop) {
  do {
    for (auto items = std::exchange(pending_, {}); auto& item : items) {
      if (!stop->raised()) co_await restore(std::move(item));
    }
    first_round_over_ = true;
    round_over_.notify_all();
  } while (co_await stop->pause(limits::restore_pause));
}

Task<> SetAsides::await_first_round(Clock& clock, Duration timeout) {
  if (!first_round_over_) co_await round_over_.wait_for(clock, timeout);
}

}  // namespace nas::webdav
