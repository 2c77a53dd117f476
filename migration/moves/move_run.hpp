#pragma once

#include "migration/copy/handover.hpp"
#include "migration/copy/mirror.hpp"
#include "migration/monitor/backend_monitor.hpp"
#include "migration/monitor/catalog_copy.hpp"
#include "migration/moves/cut_over.hpp"
#include "migration/moves/preflight.hpp"
#include "migration/moves/retirer.hpp"
#include "migration/purge/leftover.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Takes one move from whatever state it is in to its end, or to a pause. The states are checking (Preflight),
// copying and verifying (Mirror), catching up (CutOver) and retiring (Retirer). Each state is durable, and
// each step can be repeated. Loop thread only.
class MoveRun {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    ForwardingTable& table;
    LocationMap& locations;
    Backends& backends;
    Peers& peers;
    CatalogCopier& copier;
    BackendMonitor& monitor;
    Preflight& preflight;
    Handover& handover;
    Leftovers& leftovers;
    Retirer& retirer;
    Mirror::Dependencies mirror;
    CutOver::Dependencies cut_over;
  };

  enum class Command : std::uint8_t { none, pause, cancel };

  MoveRun(const Dependencies& deps, BandwidthLimit& bandwidth, MoveRecord record)
      : deps_(deps), bandwidth_(bandwidth), record_(std::move(record)), interrupted_(deps.clock) {}

  // The move's record, whose progress counts are newer than the catalog's.
  const MoveRecord& record() const { return record_; }

  // Has no effect once the move has committed. With Command::none the move stops where it is, and resumes at
  // the next start.
  void interrupt(Command command);
  bool is_interrupted() const { return interrupted_.raised(); }

  // Runs the move until it is `done`, `paused` or `rolling_back`. Only one move at a time may be in this call
  // for each source backend.
  Task<> advance();

  // Takes the move from `rolling_back` to `failed` or `cancelled`.
  Task<> roll_back();

 private:
  Async<> copy_and_commit();
  Async<> attempt();
  Async<> check();
  Async<> mirror_and_cut_over(Transfer* transfer);
  Async<> timed_round(Mirror* mirror, Mirror::Round round, Duration* spent);
  Async<> look_for_missed_write(Mirror* mirror);
  Task<> finish();
  Async<> try_finish();
  Async<> try_roll_back();
  Async<> enter(MoveState state);
  Async<> settle_in(MoveState state);

  Dependencies deps_;

  BandwidthLimit& bandwidth_;
  MoveRecord record_;
  StopFlag interrupted_;
  Command command_ = Command::none;
};

}  // namespace nas
