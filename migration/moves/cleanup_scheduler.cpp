#include "migration/moves/cleanup_scheduler.hpp"

#include "migration/renames/junction_relocator.hpp"
#include "migration/run_here.hpp"
#include "migration/table_copy.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {

Task<> CleanupScheduler::run() {
  while (!deps_.stopping.raised()) {
    has_work_ = false;
    const auto sleep = co_await run_once();
    if (!has_work_) co_await woken_.wait_for(deps_.clock, sleep);
  }
}

void CleanupScheduler::wake() {
  has_work_ = true;
  woken_.notify_all();
}

Task<Duration> CleanupScheduler::run_once() {
  Duration sleep = std::chrono::hours(1);
  if (!co_await deps_.relocator.dissolve_all()) sleep = limits::cleanup_retry_pause;

  if (!co_await copy_missing_tables()) sleep = limits::cleanup_retry_pause;

  std::vector<MoveRecord> waiting;
  for (const auto& [key, move] : deps_.catalog.moves()) {
    if (has_leftover(move.report) && deps_.backends.is_here(move.source.backend)) waiting.push_back(move);
  }
  for (const auto& move : waiting) {
    const auto id = move.report.id;
    if (keeps_leftover(move.report)) {
      (void)co_await deps_.purger.notice_removal(id);
    } else if (const auto wait = until_purge(move); wait > Duration::zero()) {
      sleep = std::min(sleep, wait);
    } else if (!co_await deps_.purger.purge_if_safe(id)) {
      sleep = std::min(sleep, limits::cleanup_retry_pause);
    }
    if (keeps_leftover(deps_.catalog.move(id)->report)) sleep = std::min(sleep, limits::cleanup_retry_pause);
  }
  (void)co_await deps_.client_changes.collect();
  co_return sleep;
}

Task<bool> CleanupScheduler::copy_missing_tables() {
  std::vector<MoveRecord> lacking;
  for (const auto& [key, move] : deps_.catalog.moves()) {
    if (move.report.state == MoveState::done && !move.table_copied &&
        is_run_here(move, deps_.peers, deps_.backends))
      lacking.push_back(move);
  }
  bool all_copied = true;
  for (auto& move : lacking) {
    const auto target = deps_.backends.find(move.target);
    const bool copied =
        !target || co_await write_table_copy(deps_.catalog, deps_.table, **target, move.transfer);
    all_copied &= copied && co_await deps_.catalog.commit([&] {
      move = *deps_.catalog.move(move.report.id);  // An admin may have purged it meanwhile.
      move.table_copied = true;
      return Catalog::Transaction().put(move);
    });
  }
  co_return all_copied;
}

Duration CleanupScheduler::until_purge(const MoveRecord& move) const {
  if (!has_committed(move.report.state) || move.report.source == SourceState::purging) return {};
  const auto age = deps_.clock.now() - move.report.committed;
  const auto listed = deps_.listings.last_unfinished(move.source.backend);
  auto grace = listed ? *listed + limits::listing_grace - deps_.clock.instant() : Duration::zero();
  // Other sites answer listings from their caches, and do not tell.
  if (deps_.peers.is_cluster()) grace = std::max(grace, limits::listing_grace - age);
  // What was being listed before a restart is not known.
  if (move.report.started < started_)
    grace = std::max(grace, started_ + limits::listing_grace - deps_.clock.now());
  return std::max(keep_source_ - age, std::min(grace, limits::max_listing_grace - age));
}

}  // namespace nas
