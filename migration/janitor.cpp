#include "migration/janitor.hpp"

#include <spdlog/spdlog.h>

#include "migration/junction_work.hpp"
#include "migration/old_copy.hpp"
#include "migration/table_copy.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {

Task<> Janitor::run() {
  while (!estate_.stopping.raised()) {
    has_work_ = false;
    const auto rest = co_await tidy();
    if (!has_work_) co_await woken_.wait_for(estate_.clock, rest);
  }
}

void Janitor::wake() {
  has_work_ = true;
  woken_.notify_all();
}

Task<Duration> Janitor::tidy() {
  Duration rest = std::chrono::hours(1);
  if (!co_await dissolve_junctions(estate_, journal_)) rest = limits::tidy_pause;

  if (!co_await copy_missing_tables()) rest = limits::tidy_pause;

  std::vector<MoveRecord> waiting;
  for (const auto& [key, move] : estate_.catalog.moves()) {
    const bool has_old_copy =
        move.report.source == SourceState::retired || move.report.source == SourceState::purging;
    if (has_old_copy && move.table_copied && estate_.backends.is_here(move.source.backend))
      waiting.push_back(move);
  }
  for (const auto& move : waiting) {
    if (const auto wait = until_purge(move); wait > Duration::zero()) {
      rest = std::min(rest, wait);
    } else if (const auto purged = co_await purge_if_unchanged(move); !purged && !estate_.stopping.raised()) {
      spdlog::warn("move {}: cannot purge the source yet: {}", raw(move.report.id), purged.error().message());
      rest = std::min(rest, limits::tidy_pause);
    }
  }
  co_return rest;
}

Task<bool> Janitor::copy_missing_tables() {
  std::vector<MoveRecord> lacking;
  for (const auto& [key, move] : estate_.catalog.moves()) {
    if (move.report.state == MoveState::done && !move.table_copied && estate_.runs(move))
      lacking.push_back(move);
  }
  bool all_copied = true;
  for (auto& move : lacking) {
    const auto target = estate_.backends.find(move.target);
    move.table_copied = !target || co_await write_table_copy(estate_, **target, move.transfer);
    all_copied &= move.table_copied && co_await estate_.catalog.commit(Catalog::Transaction().put(move));
  }
  co_return all_copied;
}

Duration Janitor::until_purge(const MoveRecord& move) const {
  const auto age = estate_.clock.now() - move.report.committed;
  const auto listed = listings_.last_unfinished(move.source.backend);
  auto grace = listed ? *listed + limits::listing_grace - estate_.clock.instant() : Duration::zero();
  // Other sites answer listings from their caches, and do not tell.
  if (estate_.peers.is_cluster()) grace = std::max(grace, limits::listing_grace - age);
  // What was being listed before a restart is not known.
  if (move.report.started < started_)
    grace = std::max(grace, started_ + limits::listing_grace - estate_.clock.now());
  return std::max(keep_source_ - age, std::min(grace, limits::max_listing_grace - age));
}

Async<> Janitor::purge_if_unchanged(MoveRecord move) {
  auto& report = move.report;
  if (report.source == SourceState::retired) {
    CO_TRY(auto change, co_await find_change(estate_, move));
    CO_TRY(const bool remembered, co_await target_remembers(estate_, move));
    if (!remembered) change = "the new copy seems to be gone from " + report.to;
    report.source = change ? SourceState::kept : SourceState::purging;
    if (change) report.message = kept_because(move, *change);
    CO_ENSURE(co_await estate_.catalog.commit(Catalog::Transaction().put(move)));
    if (change) {
      spdlog::warn("move {}: {}", raw(report.id), report.message);
      co_return Result<>();
    }
  }
  CO_ENSURE(co_await purge(estate_, move));
  report.source = SourceState::purged;
  co_return co_await estate_.catalog.commit(Catalog::Transaction().put(move));
}

}  // namespace nas
