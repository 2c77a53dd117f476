#pragma once

#include "migration/mover.hpp"
#include "migration/moves/cleanup_scheduler.hpp"
#include "migration/moves/move_run.hpp"
#include "migration/moves/preflight.hpp"
#include "migration/moves/survey.hpp"
#include "migration/renames/junction_relocator.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/namespace/namespace.hpp"

namespace nas {

// Accepts and schedules the moves from this site's backends; see Mover for its calls. For a directory at
// another site it answers Errc::moved. A move is durable in the catalog before `start` returns. Two moves
// never copy from one backend at once, so renames cannot make their trees overlap. Loop thread only.
class MoveQueue {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    LocationMap& locations;
    Backends& backends;
    Peers& peers;
    Namespace& files;
    Surveyor& surveyor;
    Preflight& preflight;
    JunctionRelocator& relocator;
    CleanupScheduler& cleanup;
    MoveRun::Dependencies run;  // For each move that it starts.
  };

  MoveQueue(const Dependencies& deps, Executor executor, std::optional<Bytes> bytes_per_second,
            std::function<Result<>()> check_room);

  // Resumes the moves that the last run left open. Until it is called, moves are neither run nor accepted.
  void recover();
  Task<> stop();

  Async<MoveReport> preview(MoveRequest request);
  Async<MoveId> start(MoveRequest request);

  Async<MoveReport> wait(MoveId id);
  Async<> cancel(MoveId id);
  Async<> pause(MoveId id);
  Async<> resume(MoveId id);
  Async<std::string> purge(MoveId id);
  Result<MoveReport> report(MoveId id) const;
  bool is_running(MoveId id) const { return runs_.contains(id); }
  Async<TreeSize> measure(std::string path);

 private:
  Async<MoveRecord> describe(MoveRequest request);
  Async<std::optional<MoveId>> find_duplicate(const MoveRecord* move);
  Async<bool> would_include(const MoveRecord* move, Location directory);
  Async<> await_recovery();
  void launch(MoveRecord record);
  Task<> run(MoveId id);
  Async<> interrupt(MoveId id, MoveRun::Command command);
  Async<> relaunch_paused(MoveId id, MoveState state);

  Dependencies deps_;
  std::function<Result<>()> check_room_;
  BandwidthLimit bandwidth_;
  std::map<MoveId, MoveRun> runs_;
  std::map<BackendId, MoveId> active_by_source_;
  Semaphore admitting_{1};
  bool recovered_ = false;
  Signal changed_;
  TaskGroup tasks_;
};

}  // namespace nas
