#include "nas_switch/home/note_store.hpp"

#include "nas_switch/state/write_lock.hpp"

namespace nas {
namespace {

using sqlite::Blob;

constexpr sqlite::Schema notes_schema{
    1,
    "CREATE TABLE notes(file BLOB, kind INTEGER, text BLOB NOT NULL, PRIMARY KEY "
    "(file, kind)) WITHOUT ROWID"};

std::string select(sqlite::Database& database, NoteKind kind, const Location& file) {
  const auto packed = file.packed();
  auto rows = database.query("SELECT text FROM notes WHERE file = ? AND kind = ?", Blob{packed.view()}, kind);
  return rows.next() ? rows.get<std::string>(0) : "";
}

Result<> drop_expired_locks(sqlite::Database& database, Timestamp now) {
  std::vector<std::string> files;
  for (auto rows = database.query("SELECT file, text FROM notes WHERE kind = ?", NoteKind::write_locks);
       rows.next();) {
    if (decode_write_locks(rows.bytes(1), now).empty()) files.emplace_back(rows.bytes(0));
  }
  database.transaction([&] {
    for (const auto& file : files)
      database.run("DELETE FROM notes WHERE file = ? AND kind = ?", Blob{file}, NoteKind::write_locks);
  });
  return {};
}

}  // namespace

Async<std::unique_ptr<NoteStore>> NoteStore::open(Workers& writer, std::filesystem::path file,
                                                  Timestamp now) {
  co_return co_await writer.run([&]() -> Result<std::unique_ptr<NoteStore>> {
    TRY(auto writing, sqlite::Database::open(file, notes_schema, sqlite::Database::Durability::every_commit));
    (void)sqlite::guarded([&] { return drop_expired_locks(writing, now); });  // Not worth a failed start.
    TRY(auto reading, sqlite::Database::open(file, notes_schema, sqlite::Database::Durability::every_commit));
    return std::make_unique<NoteStore>(writer, std::move(reading), std::move(writing));
  });
}

NoteStore::NoteStore(Workers& writer, sqlite::Database reading, sqlite::Database writing)
    : writer_(writer),
      reading_(std::move(reading)),
      writing_(std::move(writing)),
      empty_(!reading_.query("SELECT 1 FROM notes LIMIT 1").next()) {
  for (auto rows = reading_.query("SELECT file, text FROM notes WHERE kind = ?", NoteKind::write_locks);
       rows.next();)
    write_locks_.emplace(Location::unpack(rows.bytes(0)), rows.bytes(1));
}

Result<std::string> NoteStore::read(NoteKind kind, const Location& file) {
  if (kind == NoteKind::write_locks) return write_locks_.contains(file) ? write_locks_.at(file) : "";
  if (empty_) return "";
  return sqlite::guarded([&]() -> Result<std::string> { return select(reading_, kind, file); });
}

Result<std::vector<Note>> NoteStore::all_of(const Location& file) {
  return sqlite::guarded([&]() -> Result<std::vector<Note>> {
    std::vector<Note> notes;
    if (empty_) return notes;
    const auto packed = file.packed();
    for (auto rows = reading_.query("SELECT kind, text FROM notes WHERE file = ?", Blob{packed.view()});
         rows.next();)
      notes.push_back({file, rows.get<NoteKind>(0), rows.get<std::string>(1)});
    return notes;
  });
}

Async<> NoteStore::swap(Note note, std::string expected) {
  empty_ = false;
  Swap swap{std::move(note), std::move(expected)};
  waiting_.push_back(&swap);
  while (!swap.outcome) co_await (swapping_ ? swapped_.wait() : write_waiting_swaps());
  co_return *swap.outcome;
}

Task<> NoteStore::write_waiting_swaps() {
  swapping_ = true;
  const auto swaps = std::exchange(waiting_, {});
  std::vector<bool> made;
  const auto written = co_await writer_.run([&] {
    return sqlite::guarded([&] {
      writing_.transaction([&] {
        for (const auto* swap : swaps) {
          made.push_back(select(writing_, swap->note.kind, swap->note.file) == swap->expected);
          if (made.back()) store(swap->note);
        }
      });
      return Result<>();
    });
  });
  for (std::size_t i = 0; i < swaps.size(); ++i) {
    swaps[i]->outcome = written && !made[i] ? fail(Errc::guard_failed) : written;
    if (*swaps[i]->outcome) remember(swaps[i]->note);
  }
  swapping_ = false;
  swapped_.notify_all();
}

Async<> NoteStore::replace(std::vector<Location> files, std::vector<Note> notes) {
  std::vector<Location> noted;
  for (const auto& file : files) {
    CO_TRY(const auto present, all_of(file));
    if (!present.empty()) noted.push_back(file);
  }
  if (noted.empty() && notes.empty()) co_return Result<>();
  empty_ = false;
  CO_ENSURE(co_await writer_.run([&] {
    return sqlite::guarded([&] {
      writing_.transaction([&] {
        for (const auto& file : noted)
          writing_.run("DELETE FROM notes WHERE file = ?", Blob{file.packed().view()});
        for (const auto& note : notes) store(note);
      });
      return Result<>();
    });
  }));
  for (const auto& file : noted) write_locks_.erase(file);
  for (const auto& note : notes) remember(note);
  co_return Result<>();
}

bool NoteStore::admits(const Caller& caller, const Location& file, Timestamp now) const {
  const auto locks = write_locks_.find(file);
  return locks == write_locks_.end() || write_locks_admit(locks->second, caller, now);
}

void NoteStore::store(const Note& note) {
  const auto file = note.file.packed();
  if (note.text.empty())
    return writing_.run("DELETE FROM notes WHERE file = ? AND kind = ?", Blob{file.view()}, note.kind);
  writing_.run("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", Blob{file.view()}, note.kind,
               Blob{note.text});
}

void NoteStore::remember(const Note& note) {
  if (note.kind != NoteKind::write_locks) return;
  write_locks_.erase(note.file);
  if (!note.text.empty()) write_locks_.emplace(note.file, note.text);
}

}  // namespace nas
