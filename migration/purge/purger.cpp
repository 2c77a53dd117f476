#include "migration/purge/purger.hpp"

#include <spdlog/spdlog.h>

#include "migration/copy/handover.hpp"
#include "migration/monitor/backend_monitor.hpp"
#include "migration/reserved_directory.hpp"

namespace nas {
namespace {

using Proof = OldCopyRule::Proof;

}  // namespace

// Whether the target still shows signs of the move. It does not after a lost disk or a restored snapshot.
Async<bool> Purger::target_remembers(MoveRecord move) {
  const auto target = backends_.find(move.target);
  if (!target) co_return true;  // It has been drained.
  CO_TRY(const auto table,
         co_await reserved::find(**target, reserved::tables + "/" + reserved::label_of(move.transfer)));
  if (!table) co_return false;

  const auto* junction = catalog_.junction_of(move.directory);
  if (junction == nullptr || junction->directory.backend != move.target) co_return true;
  const auto location = junction->directory;
  // A server may go on giving a removed directory's attributes from its cache.
  const auto directory = co_await (*target)->call(op::List{.directory = location.handle, .size = 4_KiB});
  if (directory) co_return true;
  if (!failed_with(directory, Errc::stale) && !failed_with(directory, Errc::not_found))
    co_return fail(directory.error());
  // A client may be removing it just now.
  if (!catalog_.intents().empty() || catalog_.junction_at(location) == nullptr)
    co_return fail(Errc::unavailable);
  co_return false;
}

// Drops the forwarding entries that were kept only for the leftover.
Async<> Purger::drop_entries(MoveRecord move) {
  if (!has_committed(move.report.state)) {
    CO_TRY(const auto* target, backends_.find(move.target));
    CO_ENSURE(co_await handover_.discard(move.transfer, *target));
    co_return Result<>();
  }
  CO_TRY(const auto* source, backends_.find(move.source.backend));
  CO_TRY(const auto emptied, co_await handover_.prune(move.transfer, move.target));
  for (const auto transfer : emptied)
    CO_ENSURE(co_await reserved::remove_record(*source, reserved::tables, reserved::label_of(transfer)));
  co_return Result<>();
}

Async<> Purger::update(MoveId id, std::function<void(MoveRecord&)> edit) {
  const auto edited = [&] {
    auto move = *catalog_.move(id);
    edit(move);
    return move;
  };
  if (stored::encode(edited()) == stored::encode(*catalog_.move(id))) co_return Result<>();
  CO_ENSURE(co_await catalog_.commit([&] { return Catalog::Transaction().put(edited()); }));
  if (const auto& report = catalog_.move(id)->report; has_leftover(report) && !report.message.empty())
    spdlog::warn("move {}: {}", raw(id), report.message);
  co_return Result<>();
}

// The backend with the other copy must be in good order.
Async<> Purger::check_other_end(const MoveRecord* move) {
  const auto other = backends_.find(serving_backend(*move));
  if (!other) co_return Result<>();  // It has been drained, and each file is looked for where it went.
  co_return co_await monitor_.check_healthy(**other);
}

Async<> Purger::conclude(MoveId id, Objections left) {
  if (left) co_return co_await update(id, [&](MoveRecord& move) { keep_leftover(move, left); });
  CO_ENSURE(co_await drop_entries(*catalog_.move(id)));
  co_return co_await update(id, forget_leftover);
}

Async<> Purger::purge_if_safe(MoveId id) {
  const auto lock = co_await move_locks_.lock(id);
  const auto outcome = co_await try_purge(id);
  if (!outcome && !stopping_.raised())
    CO_ENSURE(co_await update(id, [&](MoveRecord& move) { postpone_leftover(move, outcome.error()); }));
  co_return outcome;
}

// Everything is examined before anything is deleted, so that an old copy that has to stay is kept whole.
Async<> Purger::try_purge(MoveId id) {
  const auto move = *catalog_.move(id);
  if (!has_leftover(move.report) || keeps_leftover(move.report)) co_return Result<>();
  CO_ENSURE(co_await check_other_end(&move));
  CO_TRY(auto objections, co_await leftovers_.examine(move, Proof::copy_is_same));
  if (!objections && !move.keep_reason.empty() && has_committed(move.report.state))
    objections.add({move.keep_reason});
  if (move.report.source == SourceState::retired) {
    if (!move.table_copied && !objections)
      co_return fail(Errc::unavailable,
                     fmt::format("its forwarding table cannot be written to {}", move.report.to));
    CO_TRY(const bool remembered, co_await target_remembers(move));
    if (!remembered) {
      objections.main_reason = "the new copy seems to be gone from " + move.report.to;
      objections.count = std::max<std::uint64_t>(objections.count, 1);
    }
  }
  if (objections) co_return co_await conclude(id, objections);

  if (has_committed(move.report.state)) {
    CO_ENSURE(co_await update(id, [](MoveRecord& record) {
      record.report.source = SourceState::purging;
      record.report.message.clear();
    }));
  }
  CO_TRY(objections, co_await leftovers_.remove(move));
  co_return co_await conclude(id, objections);
}

Async<> Purger::notice_removal(MoveId id) {
  const auto lock = co_await move_locks_.lock(id);
  const auto move = *catalog_.move(id);
  if (!keeps_leftover(move.report)) co_return Result<>();
  CO_TRY(const bool exists, co_await leftovers_.exists(move));
  if (exists) co_return Result<>();
  co_return co_await conclude(id, {});
}

Async<std::string> Purger::purge_on_request(MoveId id) {
  const auto not_purged = [&] {
    return fail(Errc::not_empty,
                fmt::format("move {} is not purged: {}", raw(id), catalog_.move(id)->report.message));
  };
  const auto lock = co_await move_locks_.lock(id);
  const auto move = *catalog_.move(id);
  if (!has_ended(move.report.state))
    co_return fail(Errc::invalid, fmt::format("move {} has not ended, so it has no old copy", raw(id)));
  if (!has_leftover(move.report))
    co_return fail(Errc::not_found, fmt::format("move {} has left no copy to purge", raw(id)));
  CO_ENSURE(co_await catalog_.confirm());

  if (!keeps_leftover(move.report)) {
    if (const auto purged = co_await try_purge(id); !purged)
      co_return fail(purged.error(), fmt::format("move {} is not purged", raw(id)));
    if (!has_leftover(catalog_.move(id)->report)) co_return "";
    co_return not_purged();
  }

  if (const auto healthy = co_await check_other_end(&move); !healthy)
    co_return fail(healthy.error(), fmt::format("move {} is not purged", raw(id)));
  // The admin has decided on the reason that was shown, which may be days old.
  CO_TRY(const auto objections, co_await leftovers_.examine(move, Proof::copy_is_same));
  auto reviewed = move;
  keep_leftover(reviewed, objections);
  // The first release recorded no digest.
  const bool has_new_reason = move.unmatched_digest != 0
                                  ? objections.unmatched_digest != move.unmatched_digest
                                  : reviewed.report.message != move.report.message;
  if (objections.unmatched > 0 && has_new_reason) {
    CO_ENSURE(co_await conclude(id, objections));
    co_return fail(
        Errc::not_empty,
        fmt::format("move {} is not purged, as there is a new reason: {}. To delete it all the same, "
                    "run the command again",
                    raw(id), catalog_.move(id)->report.message));
  }
  CO_TRY(auto left, co_await leftovers_.force_remove(move));
  if (left) left.main_reason += "; only on the server can that be deleted";
  CO_ENSURE(co_await conclude(id, left));
  if (left) co_return not_purged();
  co_return move.report.message;
}

}  // namespace nas
