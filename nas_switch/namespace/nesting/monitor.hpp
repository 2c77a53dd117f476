#pragma once

#include <filesystem>
#include <map>

#include "nas_switch/namespace/nesting/search.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/workers.hpp"

namespace nas::nesting {

// Knows which volumes lie inside one another. Must be stopped before it is destroyed. Loop thread only.
class Monitor {
 public:
  // The volumes of the moment. Their file systems must outlive the monitor.
  using Volumes = std::function<std::vector<Volume>()>;

  Monitor(const Executor& executor, Clock& clock, Volumes volumes);

  // Searches in the background: now, whenever a volume comes up, and at long intervals. What it learns is
  // kept in `file`.
  void start(std::filesystem::path file);

  // For a changed config.
  void search_again();

  // One search of all volumes that answer. What was known about the others stays.
  Task<> search(limits::nesting::Walk limit);

  // Gives a search that has just begun a moment to end.
  Task<> await_search();

  // A sentence for each pair of volumes, without a remedy.
  std::set<std::string> findings() const;

  // Fails, with the cause and the remedy, if moving a tree off the backend `source` would take files from
  // another volume. `directories` are all of the tree's, the top first. Waits until the monitor is started.
  Async<> check_move(std::string source, std::vector<Directory> directories);

  // Ends once the calls that it has made have ended, so stop the file systems meanwhile.
  Task<> stop();

 private:
  friend class MoveCheck;

  // What is remembered of a volume.
  struct State {
    std::optional<Root> root;          // As last seen.
    std::optional<FileId> root_inode;  // Likewise, but perhaps before a restart.
    bool is_up = false;
    bool is_walked = false;  // Since it came up.
    bool is_pinging = false;
    bool is_reading = false;
    Instant deadline;  // Of that reading.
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
  bool was_interrupted_ = false;  // The last search, by a volume that stopped answering.
  Duration pause_ = limits::nesting::poll_interval;
  Instant first_results_due_;  // In the past once the search has ended.
  Signal changed_;
  StopFlag stop_;
  std::unique_ptr<Workers> thread_ = make_thread_pool(1);
  TaskGroup tasks_;
};

}  // namespace nas::nesting
