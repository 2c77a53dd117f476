#pragma once

#include "migration/copy/guarded_removal.hpp"
#include "migration/copy/handover.hpp"
#include "migration/intent_guards.hpp"
#include "migration/leftover.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Carries crossings out so that each happens wholly or not at all, whatever fails in between.
class IntentLog {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    LocationMap& locations;
    Gate& gate;
    Backends& backends;
    Peers& peers;
    Handover& handover;
    Leftovers& leftovers;
    IntentGuards& guards;
  };

  IntentLog(const Dependencies& deps, Executor executor) : deps_(deps), background_(std::move(executor)) {}

  // Takes up what the last run left, and holds its files meanwhile. Call it before serving.
  void recover();

  // Call it before staging anything, so that a crash leaves nothing behind.
  Async<> announce(Intent intent);

  // The caller holds `crossing.held` alone. Waits out backends that do not answer, so an error means that
  // it did not happen, unless the switch is stopping.
  Async<> carry_out(Intent intent);

  // Clears up, in the background, after a crossing that was announced and will not happen.
  void abandon(Intent intent) {
    if (!deps_.stopping.raised()) background_.spawn(undo(std::move(intent)));
  }

  Task<> stop() { return background_.join(); }

 private:
  Task<> resume(Intent intent, Gate::ExclusiveGuard held);
  Async<> complete(Intent intent);
  Async<> decide(const Intent* intent);
  Async<> follow_up(const Intent* intent, Objections* to_old_file);
  Async<> restore_old_name(const Intent* intent);
  Async<> remove_old(const Intent* intent, Objections* to_old_file);
  MoveRecord as_move(const Intent& intent, MoveState state) const;
  Async<> restore_times(KeptTimes times);
  Async<> report_changes(const Intent* intent);
  Task<> undo(Intent intent);
  Async<> try_undo(const Intent* intent);

  Dependencies deps_;
  TaskGroup background_;
};

}  // namespace nas
