#pragma once

#include "migration/copy/guarded_removal.hpp"
#include "migration/copy/handover.hpp"
#include "migration/purge/leftover.hpp"
#include "migration/renames/intent_guards.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Carries out intents, which are changes of names that take several steps, so that each happens wholly or not
// at all. An intent is recorded durably in the catalog before its first step. After a crash a decided one is
// finished and any other is undone. Loop thread only.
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

  // Finishes or undoes, in the background, the intents that the last run left, and holds their files
  // meanwhile. Call it before serving.
  void recover();

  // Records the intent durably. Call it before staging anything, so that a crash leaves nothing behind.
  Async<> announce(Intent intent);

  // The caller holds `intent.held` exclusively. This waits for backends that do not answer, so an error means
  // that the change did not happen, unless the switch is stopping.
  Async<> carry_out(Intent intent);

  // Cleans up, in the background, after an intent that was announced and will not be carried out.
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
