#pragma once

#include <unordered_map>

#include "nas_switch/base/signal.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/catalog/location.hpp"
#include "nas_switch/fs/notes.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas {

struct Note {
  Location file;
  NoteKind kind{};
  std::string text;
};

// The notes on this site's files. They are kept by location, so that those of a copy begin to count in the
// instant that the copy does. Reads are made on the loop thread; writes are durable when they return.
class NoteStore {
 public:
  // Drops the write locks that have expired by `now`.
  static Async<std::unique_ptr<NoteStore>> open(Workers& writer, std::filesystem::path file, Timestamp now);
  NoteStore(Workers& writer, sqlite::Database reading, sqlite::Database writing);

  bool empty() const { return empty_; }
  Result<std::string> read(NoteKind kind, const Location& file);
  Result<std::vector<Note>> all_of(const Location& file);

  // Errc::guard_failed if the note is not `expected`.
  Async<> swap(Note note, std::string expected);
  // Drops all notes on `files`, and stores `notes`.
  Async<> replace(std::vector<Location> files, std::vector<Note> notes);

  // From memory, since every change asks.
  bool has_write_locks() const { return !write_locks_.empty(); }
  bool admits(const Caller& caller, const Location& file, Timestamp now) const;

 private:
  struct Swap {
    Note note;
    std::string expected;
    std::optional<Result<>> outcome;
  };

  Task<> write_waiting_swaps();
  void store(const Note& note);
  void remember(const Note& note);

  Workers& writer_;
  sqlite::Database reading_;
  sqlite::Database writing_;
  bool empty_;
  std::unordered_map<Location, std::string> write_locks_;
  std::vector<Swap*> waiting_;
  bool swapping_ = false;
  Signal swapped_;
};

}  // namespace nas
