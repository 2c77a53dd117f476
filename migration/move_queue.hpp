#pragma once

#include "migration/janitor.hpp"
#include "migration/move_run.hpp"
#include "migration/mover.hpp"
#include "nas_switch/namespace/namespace.hpp"

namespace nas {

// Admits moves, and gives them their turns. Two moves never copy from one backend at once, so renames
// cannot make their trees overlap.
class MoveQueue final : public Mover {
 public:
  MoveQueue(Estate estate, Executor executor, Namespace& files, CrossingJournal& journal, Janitor& janitor,
            std::optional<Bytes> bytes_per_second);

  void recover();
  Task<> stop();

  Async<MoveReport> preview(MoveRequest request) override;
  Async<MoveId> start(MoveRequest request) override;
  Async<std::vector<MoveId>> drain(std::string from, std::string to) override;
  Async<MoveReport> wait(MoveId id) override;
  Async<> cancel(MoveId id) override;
  Async<> pause(MoveId id) override;
  Async<> resume(MoveId id) override;
  Result<MoveReport> report(MoveId id) const override;
  std::vector<MoveReport> reports() const override;
  Async<TreeSize> measure(std::string path) override;

 private:
  Async<MoveRecord> describe(MoveRequest request);
  Async<std::optional<MoveId>> find_twin(const MoveRecord* move);
  Async<bool> would_carry(const MoveRecord* move, Location directory);
  void launch(MoveRecord record);
  Task<> run(MoveId id);
  Async<> interrupt(MoveId id, MoveRun::Wish wish);
  Async<> relaunch_paused(MoveId id, MoveState state);

  Estate estate_;
  Namespace& files_;
  CrossingJournal& journal_;
  Janitor& janitor_;
  Bandwidth bandwidth_;
  std::map<MoveId, MoveRun> runs_;
  std::map<BackendId, MoveId> turns_;
  Semaphore admitting_{1};
  Signal changed_;
  TaskGroup tasks_;
};

}  // namespace nas
