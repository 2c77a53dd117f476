#pragma once

#include "nas_switch/base/signal.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::webdav {

// A draft is a file that is being uploaded, under a hidden name beside the one that it is to get.
bool is_draft_name(std::string_view name);

// Keeps a journal of drafts, and removes those that are never finished, also after a crash.
class Drafts {
 public:
  struct Draft {
    Handle directory;
    std::string name;
    Caller creator;
    Handle file;
  };

  // Abandons the draft when it is dropped, unless it was finished.
  using Lease = std::shared_ptr<const Draft>;

  // `worker` must have one thread.
  static Async<std::unique_ptr<Drafts>> open(FileSystem& files, Workers& worker, Clock& clock,
                                             std::filesystem::path file);
  Drafts(FileSystem& files, Workers& worker, Clock& clock, sqlite::Database journal);

  Async<Lease> create(Caller caller, Handle directory, Mode mode);

  // Gives the draft its real name, replacing what has it.
  Async<> finish(Lease draft, std::string name);

  // Runs until stop() is called.
  Task<> sweep();
  void stop();

 private:
  Task<> remove(Draft draft, std::vector<Draft>* left);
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
