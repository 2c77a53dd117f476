#pragma once

#include "migration/backend_monitor.hpp"
#include "migration/catalog_copy.hpp"
#include "migration/copy/mirror.hpp"
#include "migration/intent_log.hpp"
#include "migration/preflight.hpp"

namespace nas {

// Takes one move from whatever state it is in to its end, or to a pause. Each state is durable, and each
// step can be repeated.
class MoveRun {
 public:
  enum class Wish : std::uint8_t { go_on, pause, cancel };

  MoveRun(Estate estate, IntentLog& journal, CatalogCopier& copier, BackendMonitor& monitor,
          const NestingCheck& check_nesting, Bandwidth& bandwidth, MoveRecord record)
      : estate_(estate),
        journal_(journal),
        copier_(copier),
        monitor_(monitor),
        check_nesting_(check_nesting),
        bandwidth_(bandwidth),
        record_(std::move(record)),
        interrupted_(estate.clock) {}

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

  Estate estate_;
  IntentLog& journal_;
  CatalogCopier& copier_;
  BackendMonitor& monitor_;
  const NestingCheck& check_nesting_;
  Bandwidth& bandwidth_;
  MoveRecord record_;
  StopFlag interrupted_;
  Wish wish_ = Wish::go_on;
};

}  // namespace nas
