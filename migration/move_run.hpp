#pragma once

#include "migration/backend_monitor.hpp"
#include "migration/catalog_copy.hpp"
#include "migration/copy/handover.hpp"
#include "migration/copy/mirror.hpp"
#include "migration/cut_over.hpp"
#include "migration/leftover.hpp"
#include "migration/old_copy.hpp"
#include "migration/preflight.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Takes one move from whatever state it is in to its end, or to a pause. Each state is durable, and each
// step can be repeated.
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

  enum class Wish : std::uint8_t { go_on, pause, cancel };

  MoveRun(const Dependencies& deps, BandwidthLimit& bandwidth, MoveRecord record)
      : deps_(deps), bandwidth_(bandwidth), record_(std::move(record)), interrupted_(deps.clock) {}

  // Ahead of the catalog in its progress.
  const MoveRecord& record() const { return record_; }

  // Has no effect once the move has committed. With `go_on` it stops where it is, for the next start.
  void interrupt(Wish wish);
  bool is_interrupted() const { return interrupted_.raised(); }

  // Up to `done`, `paused` or `rolling_back`. Only one move at a time may be in here for each source backend.
  Task<> advance();

  // From `rolling_back` to `failed` or `cancelled`.
  Task<> roll_back();

 private:
  Async<> copy_and_commit();
  Async<> attempt();
  Async<> check();
  Async<> mirror_and_cut_over(Transfer* transfer);
  Async<> timed_round(Mirror* mirror, Mirror::Round round, Duration* spent);
  Async<> look_for_uncarried_write(Mirror* mirror);
  Task<> finish();
  Async<> try_finish();
  Async<> try_roll_back();
  Async<> enter(MoveState state);
  Async<> settle_in(MoveState state);

  Dependencies deps_;

  BandwidthLimit& bandwidth_;
  MoveRecord record_;
  StopFlag interrupted_;
  Wish wish_ = Wish::go_on;
};

}  // namespace nas
