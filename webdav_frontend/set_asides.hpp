#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::webdav {

// An ordinary name that nothing has yet, such as "plans.replaced-5f0c93a1" for "plans" and "replaced".
std::string aside_name(std::string_view name, std::string_view reason);

// Renames files and folders out of the way of a request that may yet fail, and keeps a journal of them, so
// that they get their names back even after a crash. It removes nothing, and every client sees what is set
// aside, so the loss of the journal loses no file. An entry is durable before its rename. Loop thread only.
class SetAsides {
 public:
  struct Item {
    Handle directory;
    std::string name;
    std::string aside;
    FileId file{};
    Caller caller;
    bool reported = false;  // Whether the log has said that it cannot be restored yet.
  };

  // `worker` must have one thread.
  static Async<std::unique_ptr<SetAsides>> open(FileSystem& files, Workers& worker,
                                                std::filesystem::path file);
  SetAsides(FileSystem& files, Workers& worker, sqlite::Database journal);

  // `expected` must name a file. After an error the file still has its name, or gets it back later.
  Async<Item> set_aside(Caller caller, Handle directory, std::string name, Precondition expected,
                        std::string_view reason);

  // Renames the item back, unless another file has taken its name. If the rename fails, `keep_restoring`
  // tries it again.
  Task<> restore(Item item);

  // Removes the item from the journal, so that it is never renamed back.
  Task<> forget(Item item);

  // Restores what an earlier run has left, and what could not be restored at once, until `stop` is raised.
  Task<> keep_restoring(StopFlag* stop);

  // Waits until `keep_restoring` has tried everything once.
  Task<> await_first_round(Clock& clock, Duration timeout);

 private:
  FileSystem& files_;
  Workers& worker_;
  sqlite::Database journal_;  // Used on the worker's thread.
  std::vector<Item> pending_;
  bool first_round_over_ = false;
  Signal round_over_;
};

}  // namespace nas::webdav
