#include "migration/moves/move_run.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "migration/copy/handover.hpp"
#include "migration/moves/cut_over.hpp"
#include "migration/moves/preflight.hpp"
#include "migration/moves/retirer.hpp"
#include "migration/moves/retrying_files.hpp"
#include "migration/purge/leftover.hpp"
#include "migration/reserved_directory.hpp"
#include "migration/retry.hpp"
#include "migration/table_copy.hpp"
#include "nas_switch/base/text.hpp"

namespace nas {
namespace {

std::string name_in_reserved_directory(const std::string& path) {
  return path == "/" ? "root" : path.substr(path.rfind('/') + 1);
}

}  // namespace

void MoveRun::interrupt(Command command) {
  command_ = std::max(command_, command);
  interrupted_.raise();
}

Task<> MoveRun::advance() {
  auto& report = record_.report;
  if (report.state == MoveState::rolling_back) co_return;
  const auto outcome = has_committed(report.state) ? Result<>() : co_await copy_and_commit();
  if (deps_.stopping.raised()) co_return;
  if (outcome) co_return co_await finish();

  record_.cancelled = command_ == Command::cancel;
  record_.failure = report.message = command_ == Command::none ? outcome.error().message() : "";
  (void)co_await settle_in(command_ == Command::pause ? MoveState::paused : MoveState::rolling_back);
}

Async<> MoveRun::copy_and_commit() {
  for (int restarts = 0;;) {
    CO_ENSURE(interrupted_.check());
    const auto outcome = co_await attempt();
    const bool disturbed = failed_with(outcome, Errc::exists) || failed_with(outcome, Errc::not_found) ||
                           failed_with(outcome, Errc::bad_cookie);
    if (!failed_with(outcome, Errc::unavailable) && !(disturbed && ++restarts <= limits::max_restarts))
      co_return outcome;
    record_.report.message = "trying again after: " + outcome.error().message();
    spdlog::warn("move {}: {}", raw(record_.report.id), record_.report.message);
    CO_ENSURE(co_await interrupted_.pause(limits::retry_pause));
  }
}

Async<> MoveRun::attempt() {
  auto& report = record_.report;
  CO_TRY(const auto current, deps_.locations.location_of(record_.directory));
  if (current.location != record_.source)
    co_return fail(Errc::moved, "another move has taken it elsewhere meanwhile");
  // The check counts the directories. It is not repeated, since the copy takes up the room that it asks for.
  const bool was_checked = report.directories > 0;
  if (!was_checked) CO_ENSURE(co_await check());

  const auto retrying = [this](const Backend* backend) {
    return with_retries(*backend, deps_.clock, interrupted_);
  };
  CO_TRY(auto source, deps_.backends.find(record_.source.backend).map(retrying));
  CO_TRY(auto target, deps_.backends.find(record_.target).map(retrying));
  Transfer transfer{deps_.clock, deps_.peers,   record_.transfer, source,
                    target,      &interrupted_, report,           &bandwidth_};
  co_return co_await mirror_and_cut_over(&transfer);
}

Async<> MoveRun::check() {
  CO_ENSURE(co_await enter(MoveState::checking));
  CO_TRY(auto checked, co_await deps_.preflight.check(interrupted_, record_));
  for (const auto id : {record_.source.backend, record_.target}) {
    CO_TRY(const auto* backend, deps_.backends.find(id));
    // Other errors are ignored, because a full source cannot be marked, and must still be moved from.
    const auto marked = co_await deps_.monitor.mark_backend(*backend);
    if (failed_with(marked, Errc::unavailable)) co_return marked;
  }
  auto& report = record_.report;
  report.files = checked.size.files;
  report.directories = checked.size.directories;
  report.bytes = checked.size.bytes;
  report.notes = std::move(checked.notes);
  record_.keep_reason = std::move(checked.keep_reason);
  co_return Result<>();
}

Async<> MoveRun::mirror_and_cut_over(Transfer* transfer) {
  auto& report = record_.report;
  CO_ENSURE(co_await enter(MoveState::copying));
  const auto label = reserved::label_of(record_);
  // First, so that nothing of an earlier attempt is deleted on the target unless the source is there.
  const auto top = co_await transfer->source.call(op::GetAttributes{record_.source.handle});
  if (!top) co_return fail(top.error(), name_in_reserved_directory(report.path));
  CO_TRY(const auto staging, co_await reserved::make_staging(transfer->target, reserved::incoming, label));
  CO_TRY(const auto trash, co_await reserved::make_scratch(transfer->target, label));
  Mirror mirror(deps_.mirror, *transfer, {record_.left_behind.begin(), record_.left_behind.end()});
  CO_ENSURE(
      co_await mirror.open(record_.source.handle, staging, name_in_reserved_directory(report.path), trash));
  report.message.clear();

  CO_ENSURE(co_await timed_round(&mirror, Mirror::Round::copy, &report.copy_time));
  CO_ENSURE(co_await enter(MoveState::verifying));
  CO_ENSURE(co_await timed_round(&mirror, Mirror::Round::verify, &report.verify_time));
  CO_ENSURE(co_await enter(MoveState::catching_up));
  // The target gets a copy of the catalog now, so that a rebuild knows which moves may have committed.
  CO_ENSURE(co_await deps_.copier.copy_to(record_.target));
  CO_ENSURE(co_await CutOver(deps_.cut_over, *transfer, mirror, record_).run());

  const auto size = co_await mirror.size();
  report.files_done = report.files = size.files;
  report.directories = size.directories;
  report.bytes_done = report.bytes = size.bytes;
  // The move has committed, so from here on an error can only keep the source.
  transfer->interrupted = &deps_.stopping;
  const auto compared =
      co_await retry(deps_.stopping, [&] { return look_for_missed_write(&mirror); }, Retry::few_errors);
  if (!compared)
    keep_leftover(record_, "it could not be compared with the copy: " + compared.error().message());
  co_await mirror.close();
  co_return Result<>();
}

Async<> MoveRun::look_for_missed_write(Mirror* mirror) {
  CO_TRY(const auto file, co_await mirror->find_missed_write());
  if (file) keep_leftover(record_, *file + " was also written directly on the server");
  co_return Result<>();
}

Async<> MoveRun::timed_round(Mirror* mirror, Mirror::Round round, Duration* spent) {
  const auto start = deps_.clock.instant();
  const auto outcome = co_await mirror->run(round);
  *spent += deps_.clock.instant() - start;
  co_return outcome;
}

Task<> MoveRun::finish() {
  const auto finished = co_await retry(deps_.stopping, [this] { return try_finish(); }, Retry::few_errors);
  if (deps_.stopping.raised()) co_return;
  if (!finished) {
    record_.left_in_stub = true;
    keep_leftover(record_, finished.error().message());
  }
  if (record_.report.source != SourceState::kept) record_.report.source = SourceState::retired;
  (void)co_await settle_in(MoveState::done);
}

Async<> MoveRun::try_finish() {
  if (record_.report.source == SourceState::kept)
    CO_ENSURE(co_await deps_.catalog.commit(Catalog::Transaction().put(record_)));
  (void)co_await deps_.copier.copy_to(record_.target);
  CO_ENSURE(co_await deps_.retirer.retire(record_));
  // If the target is full, CleanupScheduler writes the table's copy later.
  CO_TRY(const auto* target, deps_.backends.find(record_.target));
  record_.table_copied =
      (co_await write_table_copy(deps_.catalog, deps_.table, *target, record_.transfer)).has_value();
  CO_TRY(auto objections, co_await deps_.leftovers.examine(record_, OldCopyRule::Proof::unchanged));
  if (!objections && !record_.keep_reason.empty()) objections.add({record_.keep_reason});
  if (objections) keep_leftover(record_, objections);
  co_return Result<>();
}

Task<> MoveRun::roll_back() {
  if (record_.report.state != MoveState::rolling_back || deps_.stopping.raised()) co_return;
  if (!co_await retry(deps_.stopping, [this] { return try_roll_back(); }, Retry::always)) co_return;
  (void)co_await settle_in(record_.cancelled ? MoveState::cancelled : MoveState::failed);
}

Async<> MoveRun::try_roll_back() {
  CO_TRY(const auto* target, deps_.backends.find(record_.target));
  // A directory that a client has renamed waits in the trash for its new name, and may be the only copy now.
  const auto source = deps_.backends.find(record_.source.backend);
  const bool has_source = source && co_await (*source)->call(op::GetAttributes{record_.source.handle});
  const auto label = reserved::label_of(record_);
  const auto emptied = co_await (has_source ? reserved::remove_scratch(*target, label)
                                            : reserved::keep_trash_with_partial_copy(*target, label));
  if (failed_with(emptied, Errc::unavailable)) co_return emptied;
  if (!emptied) spdlog::warn("move {}: {}", raw(record_.report.id), emptied.error().message());

  // If the source has been lost meanwhile, the partial copy is all that is left.
  auto left = co_await deps_.leftovers.examine(record_, OldCopyRule::Proof::copy_is_same);
  if (left && !*left) left = co_await deps_.leftovers.remove(record_);
  CO_ENSURE(deps_.stopping.check());
  if (left && !*left) CO_ENSURE(co_await deps_.handover.discard(record_.transfer, *target));
  if (left && *left) keep_leftover(record_, *left);
  if (!left) postpone_leftover(record_, left.error());
  co_return Result<>();
}

Async<> MoveRun::enter(MoveState state) {
  auto& report = record_.report;
  auto entered = record_;
  entered.report.state = state;
  if (has_ended(state)) entered.report.ended = deps_.clock.now();
  if (state == MoveState::copying || state == MoveState::verifying) {
    entered.report.files_done = 0;
    entered.report.bytes_done = 0_B;
  }
  CO_ENSURE(co_await deps_.catalog.commit(Catalog::Transaction().put(entered)));
  record_ = std::move(entered);
  spdlog::log(has_ended(state) ? spdlog::level::info : spdlog::level::debug, "move {} of {} to {}: {}{}{}",
              raw(report.id), printable(report.path), report.to, name_of(state),
              report.message.empty() ? "" : "; ", report.message);
  co_return Result<>();
}

Async<> MoveRun::settle_in(MoveState state) {
  return retry(deps_.stopping, [this, state] { return enter(state); }, Retry::always);
}

}  // namespace nas
