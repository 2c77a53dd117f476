#pragma once

#include <list>

#include "migration/monitor/catalog_copy.hpp"
#include "migration/monitor/markers.hpp"
#include "migration/monitor/state_check.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/backend_check_layer.hpp"

namespace nas {

// Decides whether each of this site's backends may be used: whether it is the one that the catalog means, and
// whether the state folder is at least as new as it is. It also writes the markers by which both are checked.
// Loop thread only.
class BackendMonitor {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    Backends& backends;
    Peers& peers;
    CatalogCopier& copier;
    StateCheck& state_check;
  };

  struct Options {
    bool checks_own_identity = false;  // Its driver does, so only the first contact is checked here.
    std::function<std::vector<std::string>()> problems;
  };

  // Without `checks_state` only identities are checked.
  BackendMonitor(const Dependencies& deps, const Executor& executor, bool checks_state);

  // Puts a backend's file system behind an BackendCheckLayer that this monitor's checks control.
  std::shared_ptr<FileSystem> guard(std::string name, std::unique_ptr<FileSystem> files, Options options);

  // Call it once the backends are registered. It fails if a backend that answers promptly shows that the
  // state folder is too old. If one that answers later shows that, all backends are down from then on.
  Async<> check_at_start();

  // Checks each backend now and then, and keeps its markers up to date, until the switch stops.
  Task<> run();
  Task<> join() { return tasks_.join(); }

  // Makes a new check, and gives up after `limit`. The error says why the backend cannot be used.
  Async<> check(std::string name, Duration limit);

  // Why the backend was refused at its last check. Nothing if it passed, or merely did not answer.
  std::optional<std::string> refusal(const std::string& name) const;

  // What is wrong with a backend although it is served.
  std::vector<std::string> problems(const std::string& name) const;

  // Records in a marker on the move's source that the move has committed. Call it before the fence is lifted.
  Task<> mark_commit(MoveRecord move);

  // Asks the backend's home, at any site, to give it its identity marker, if it has a .nas-switch.
  Async<> mark_backend(const Backend& backend);

  // Asks the backend's home, at any site, and fails with the first thing that is wrong with the backend.
  Async<> check_healthy(const Backend& backend);

 private:
  struct Watched {
    std::string name;
    Options options;
    std::shared_ptr<BackendCheckLayer> guard;
    bool is_admitted = false;  // It has passed a check.
    bool has_compared_copies = false;
    bool shows_newer_state = false;
    std::optional<std::string> refusal;
    std::string folder_problem;
    Handle folder;                            // Its .nas-switch.
    std::optional<TransferId> marked_commit;  // Known once its markers are in order.
    bool lacks_commit_marker = false;
    bool is_being_polled = false;
    Semaphore marking{1};
  };
  struct Mark;
  struct AskHealth;

  Watched* watched(const std::string& name) const;
  Async<> run_check(Watched* backend);
  Async<> check_identity(Watched* backend, const Backend& unguarded, std::optional<Markers>* markers);
  Async<> check_state(Watched* backend, const Backend& unguarded, Markers markers);
  void check_table();
  void stop_serving(std::string why);
  Task<> poll(Watched* backend);
  Async<> update_markers(Watched* backend);
  Async<> write_markers(Watched* watched, const Backend* backend);
  Async<> write_commit_marker(Watched* backend, TransferId move);
  Async<> answer_mark(Mark message);
  Async<> answer_health(AskHealth message);

  Dependencies deps_;
  bool checks_state_;
  std::list<Watched> watched_;  // Also those that have left the config, which requests may still refer to.
  std::map<std::string, Watched*> by_name_;
  std::string outdated_;  // Why nothing is served.
  TaskGroup tasks_;
};

}  // namespace nas
