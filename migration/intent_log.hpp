#pragma once

#include "migration/copy/guarded_removal.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/home/estate.hpp"

namespace nas {

// Carries crossings out so that each happens wholly or not at all, whatever fails in between.
class CrossingJournal {
 public:
  CrossingJournal(Estate estate, Executor executor) : estate_(estate), background_(std::move(executor)) {}

  // Takes up what the last run left, and holds its files meanwhile. Call it before serving.
  void recover();

  // Call it before staging anything, so that a crash leaves nothing behind.
  Async<> announce(Crossing crossing);

  // The caller holds `crossing.held` alone. Waits out backends that do not answer, so an error means that
  // it did not happen, unless the switch is stopping.
  Async<> carry_out(Crossing crossing);

  // Clears up, in the background, after a crossing that was announced and will not happen.
  void abandon(Crossing crossing) {
    if (!estate_.stopping.raised()) background_.spawn(undo(std::move(crossing)));
  }

  Task<> stop() { return background_.join(); }

 private:
  Task<> resume(Crossing crossing, Gate::SolePass held);
  Async<> complete(Crossing crossing);
  Async<> decide(const Crossing* crossing);
  Async<> follow_up(const Crossing* crossing, Objections* to_old_file);
  Async<> restore_old_name(const Crossing* crossing);
  Async<> remove_old(const Crossing* crossing, Objections* to_old_file);
  MoveRecord as_move(const Crossing& crossing, MoveState state) const;
  Async<> restore_times(KeptTimes times);
  Async<> report_changes(const Crossing* crossing);
  Task<> undo(Crossing crossing);
  Async<> try_undo(const Crossing* crossing);

  Estate estate_;
  TaskGroup background_;
};

}  // namespace nas
