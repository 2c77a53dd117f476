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

// Keeps a journal of drafts, and removes those that are never finished, also after a crash.
class Drafts {
 public:
  struct Draft {
    Handle directory;
    std::string name;
    Caller creator;
    Handle file;
    std::optional<FileId> file_id;  // Not known of a draft from an earlier run.
  };

  // Abandons the draft when it is dropped, unless it was finished.
  using Lease = std::shared_ptr<const Draft>;

  // `worker` must have one thread.
  static Async<std::unique_ptr<Drafts>> open(FileSystem& files, Workers& worker, Clock& clock,
                                             std::filesystem::path file);
  Drafts(FileSystem& files, Workers& worker, Clock& clock, sqlite::Database journal);

  Async<Lease> create(Caller caller, Handle directory, FileType type, Mode mode);

  // Gives the draft its real name, replacing what has it.
  Async<> finish(Lease draft, std::string name, std::optional<Precondition> only_if_to);

  // Removes it now, or leaves that to the sweep if it cannot.
  Task<> discard(Lease draft);

  // Runs until stop() is called.
  Task<> sweep();
  void stop();

 private:
  Task<> remove(Draft draft, std::vector<Draft>* left);
  Async<> remove_as(Caller caller, Draft draft);
  Async<> strike_out(std::string name);

  FileSystem& files_;
  Workers& worker_;
  Clock& clock_;
  sqlite::Database journal_;  // The worker's.
  std::set<std::string> unfinished_;
  std::vector<Draft> abandoned_;
  Signal changed_;
  bool stopping_ = false;
};

}  // namespace nas::webdav
