#pragma once

#include <filesystem>
#include <map>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/namespace/nesting/search.hpp"

namespace nas::nesting {

// Detects volumes whose folders lie inside one another on their servers. Such volumes share files, so a move
// off one could delete the other's. It searches in the background, and checks each move before it starts. It
// must be stopped before it is destroyed. Loop thread only.
class Monitor {
 public:
  // Returns the volumes that are configured now. Their file systems must outlive the monitor.
  using Volumes = std::function<std::vector<Volume>()>;

  Monitor(const Executor& executor, Clock& clock, Volumes volumes);

  // Starts searching in the background: now, whenever a volume comes up, and at long intervals. The results
  // are kept in `file` across restarts.
  void start(std::filesystem::path file);

  // Asks for a new search, after the config has changed.
  void search_again();

  // Runs one search of all volumes that answer. What was known about the others is kept.
  Task<> search(limits::nesting::Walk limit);

  // Waits a moment for a search that has just begun to end.
  Task<> await_search();

  // A sentence for each nested pair of volumes. It does not include the remedy.
  std::set<std::string> findings() const;

  // Fails, with the cause and the remedy, if moving a tree off the backend `source` would take files from
  // another volume. `directories` are all of the tree's, the top first. Waits until the monitor is started.
  Async<> check_move(std::string source, std::vector<Directory> directories);

  // Waits for the calls that it has in flight, so stop the file systems concurrently.
  Task<> stop();

 private:
  friend class MoveCheck;

  // What is remembered of a volume.
  struct State {
    std::optional<Root> root;  // The root as it was last read.
    // The root's inode number when last read, perhaps before a restart.
    std::optional<FileId> root_inode;
    bool is_up = false;
    bool is_walked = false;  // Its tree has been searched since it came up.
    bool is_pinging = false;
    bool is_reading = false;
    Instant deadline;  // When the read of its root that is in flight times out.
  };

  void load();
  Task<> save();
  Task<> keep_watching();
  Task<> poll();
  Task<> ping(Volume volume);
  Task<std::vector<Root>> read_roots(std::vector<Volume> volumes);
  Task<> read_root_of(Volume volume);
  Async<> walk(Root outer, std::vector<Root> inners, limits::nesting::Walk limit);
  Async<> search_in(Root outer, std::vector<Root> inners, limits::nesting::Walk limit);

  Clock& clock_;
  Volumes volumes_;
  std::map<std::string, State> states_;                              // By title.
  std::map<std::pair<std::string, std::string>, Finding> findings_;  // By the titles of outer and inner.
  std::filesystem::path file_;
  std::string saved_;
  bool started_ = false;
  bool search_wanted_ = true;
  bool was_interrupted_ = false;  // A volume stopped answering during the last search.
  Duration pause_ = limits::nesting::poll_interval;
  // Until when await_search waits. It is in the past once the search has ended.
  Instant first_results_due_;
  Signal changed_;
  StopFlag stop_;
  std::unique_ptr<Workers> thread_ = make_thread_pool(1);
  TaskGroup tasks_;
};

}  // namespace nas::nesting
