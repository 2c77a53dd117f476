#include "webdav_frontend/drafts.hpp"

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/webdav.hpp"

namespace nas::webdav {
namespace {

constexpr std::string_view prefix = ".nas-switch-upload-";
constexpr std::string_view folder_suffix = "-folder";

constexpr sqlite::Schema drafts_schema{1, R"(
  CREATE TABLE drafts (
    name TEXT PRIMARY KEY, directory BLOB NOT NULL, uid INTEGER NOT NULL, gid INTEGER NOT NULL
  ) WITHOUT ROWID;
)"};

bool is_gone(const Result<>& removed) {
  return removed || failed_with(removed, Errc::guard_failed) || failed_with(removed, Errc::not_found) ||
         failed_with(removed, Errc::stale) || failed_with(removed, Errc::bad_handle);
}

}  // namespace

bool is_draft_name(std::string_view name) { return name.starts_with(prefix); }

Async<std::unique_ptr<Drafts>> Drafts::open(FileSystem& files, Workers& worker, Clock& clock,
                                            std::filesystem::path file) {
  co_return co_await worker.run([&]() -> Result<std::unique_ptr<Drafts>> {
    TRY(auto journal, sqlite::Database::open(file, drafts_schema, sqlite::Database::Durability::relaxed));
    return std::make_unique<Drafts>(files, worker, clock, std::move(journal));
  });
}

Drafts::Drafts(FileSystem& files, Workers& worker, Clock& clock, sqlite::Database journal)
    : files_(files), worker_(worker), clock_(clock), journal_(std::move(journal)) {
  for (auto rows = journal_.query("SELECT directory, name, uid, gid FROM drafts"); rows.next();) {
    abandoned_.push_back({.directory = Handle::from(rows.bytes(0)).value_or(Handle()),
                          .name = rows.get<std::string>(1),
                          .creator = {.uid = rows.get<Uid>(2), .gid = rows.get<Gid>(3)}});
  }
}

Async<Drafts::UploadGuard> Drafts::create(Caller caller, Handle directory, FileType type, Mode mode) {
  const bool is_folder = type == FileType::directory;
  const auto name = fmt::format("{}{:016x}{}", prefix, random_number(), is_folder ? folder_suffix : "");
  const auto journalled = co_await worker_.run([&] {
    return sqlite::guarded([&] {
      journal_.run("INSERT INTO drafts VALUES (?, ?, ?, ?)", name, sqlite::Blob{directory.view()}, caller.uid,
                   caller.gid);
      return Result<>();
    });
  });
  // On a full state disk the upload goes on: at worst a crash leaves its draft behind.
  if (!failed_with(journalled, Errc::no_space)) CO_ENSURE(journalled);
  unfinished_.insert(name);
  const std::shared_ptr<Draft> draft(new Draft{directory, name, caller}, [this](const Draft* dropped) {
    const std::unique_ptr<const Draft> owned(dropped);
    if (unfinished_.erase(owned->name) == 0) return;
    abandoned_.push_back(*owned);
    changed_.notify_all();
  });
  CO_TRY(
      const auto created,
      co_await (
          is_folder
              ? files_.call(caller,
                            op::Make{.directory = directory, .name = name, .attributes = {.mode = mode}})
              : files_.call(caller,
                            op::Create{.directory = directory, .name = name, .attributes = {.mode = mode}})));
  draft->file = created.entry.handle;
  draft->file_id = created.entry.attributes.file_id;
  co_return draft;
}

Async<> Drafts::finish(UploadGuard draft, std::string name, std::optional<Precondition> only_if_to) {
  CO_ENSURE(co_await files_.call(
      draft->creator, op::Rename{draft->directory, draft->name, draft->directory, name, {}, only_if_to}));
  unfinished_.erase(draft->name);
  co_await erase_from_journal(draft->name);  // An entry that stays behind does no harm.
  co_return Result<>();
}

Async<> Drafts::keep(UploadGuard draft) {
  CO_ENSURE(co_await erase_from_journal(draft->name));
  unfinished_.erase(draft->name);
  co_return Result<>();
}

Task<> Drafts::discard(UploadGuard draft) {
  unfinished_.erase(draft->name);
  co_await remove(*draft, &abandoned_);
}

Task<> Drafts::sweep() {
  while (!stopping_) {
    std::vector<Draft> left;
    while (!abandoned_.empty() && !stopping_) {
      const auto drafts = std::exchange(abandoned_, {});
      TaskGroup removals(co_await boost::asio::this_coro::executor);
      for (const auto& draft : drafts) {
        co_await removals.join(limits::removals_in_flight - 1);
        if (!stopping_) removals.spawn(remove(draft, &left));
      }
      co_await removals.join();
    }
    abandoned_ = std::move(left);
    if (!stopping_) co_await changed_.wait_for(clock_, limits::upload_sweep_pause);
  }
}

void Drafts::stop() {
  stopping_ = true;
  changed_.notify_all();
}

// It tries as the creator and then as root: the creator may have lost its rights, and the backend may squash
// root.
Task<> Drafts::remove(Draft draft, std::vector<Draft>* left) {
  auto removed = co_await remove_as(draft.creator, draft);
  if (!is_gone(removed) && !failed_with(removed, Errc::unavailable)) {
    removed = co_await remove_as(Caller::root(), draft);
  }
  if (!is_gone(removed) || !co_await erase_from_journal(draft.name)) left->push_back(std::move(draft));
}

// An NFS client may have given the draft's name to another file, so the file id is checked if it is known.
// Since it may not be, a folder is emptied only with its creator's rights, and never as root.
Async<> Drafts::remove_as(Caller caller, Draft draft) {
  if (!draft.name.ends_with(folder_suffix)) {
    const auto only_if = draft.file_id ? std::optional(Precondition{draft.file_id}) : std::nullopt;
    CO_ENSURE(co_await files_.call(caller, op::Remove{draft.directory, draft.name, only_if}));
  } else if (caller.uid != draft.creator.uid) {
    CO_ENSURE(co_await files_.call(caller, op::RemoveDirectory{draft.directory, draft.name}));
  } else {
    CO_TRY(const auto found, co_await files_.call(caller, op::Lookup{draft.directory, draft.name}));
    const auto& file = found.entry.attributes;
    if (file.is_directory() && draft.file_id.value_or(file.file_id) == file.file_id)
      CO_ENSURE(co_await remove_tree(files_, caller, draft.directory, draft.name));
  }
  co_return Result<>();
}

Async<> Drafts::erase_from_journal(std::string name) {
  co_return co_await worker_.run([&] {
    journal_.run("DELETE FROM drafts WHERE name = ?", name);
    return Result<>();
  });
}

}  // namespace nas::webdav
