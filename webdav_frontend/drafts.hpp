#pragma once

#include "nas_switch/base/signal.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::webdav {

// A draft is a file that is being uploaded, or a folder in which a copy is being made, under a hidden name
// beside the one that the result is to get. It never holds the only copy of anything that a client was
// promised.
bool is_draft_name(std::string_view name);

// Keeps a journal of drafts, and removes those that are never finished, also after a crash. A power cut can
// lose the newest entries, whose drafts then stay. Loop thread only.
class Drafts {
 public:
  struct Draft {
    Handle directory;
    std::string name;
    Caller creator;
    Handle file;
    std::optional<FileId> file_id;  // Unknown for a draft from before the last start.
  };

  // When its last copy is dropped, a draft that was not finished is handed to the sweep for removal.
  using UploadGuard = std::shared_ptr<const Draft>;

  // `worker` must have one thread.
  static Async<std::unique_ptr<Drafts>> open(FileSystem& files, Workers& worker, Clock& clock,
                                             std::filesystem::path file);
  Drafts(FileSystem& files, Workers& worker, Clock& clock, sqlite::Database journal);

  Async<UploadGuard> create(Caller caller, Handle directory, FileType type, Mode mode);

  // Renames the draft to `name`, replacing any file of that name.
  Async<> finish(UploadGuard draft, std::string name, std::optional<Precondition> only_if_to);

  // Takes the draft out of the journal, so that it stays unless it is discarded.
  Async<> keep(UploadGuard draft);

  // Removes the draft now, or leaves that to the sweep if it cannot.
  Task<> discard(UploadGuard draft);

  // Removes abandoned drafts until stop() is called.
  Task<> sweep();
  void stop();

 private:
  Task<> remove(Draft draft, std::vector<Draft>* left);
  Async<> remove_as(Caller caller, Draft draft);
  Async<> erase_from_journal(std::string name);

  FileSystem& files_;
  Workers& worker_;
  Clock& clock_;
  sqlite::Database journal_;  // Used on the worker's thread.
  std::set<std::string> unfinished_;
  std::vector<Draft> abandoned_;
  Signal changed_;
  bool stopping_ = false;
};

}  // namespace nas::webdav
