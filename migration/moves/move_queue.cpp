#include "migration/moves/move_queue.hpp"

#include <fmt/format.h>

#include "migration/moves/preflight.hpp"
#include "migration/moves/survey.hpp"
#include "migration/renames/junction_relocator.hpp"
#include "migration/run_here.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

tl::unexpected<Error> wrong_state(const MoveReport& report, std::string_view verb) {
  return fail(Errc::invalid, fmt::format("move {} cannot be {}: its state is {}", raw(report.id), verb,
                                         name_of(report.state)));
}

}  // namespace

MoveQueue::MoveQueue(const Dependencies& deps, Executor executor, std::optional<Bytes> bytes_per_second,
                     std::function<Result<>()> check_room)
    : deps_(deps),
      check_room_(std::move(check_room)),

      bandwidth_(deps.clock, bytes_per_second),
      tasks_(std::move(executor)) {}

void MoveQueue::recover() {
  std::map<MoveId, MoveRecord> open;
  for (const auto& [key, move] : deps_.catalog.moves()) {
    const auto state = move.report.state;
    if (!is_run_here(move, deps_.peers, deps_.backends) || has_ended(state) || state == MoveState::paused)
      continue;
    open.emplace(move.report.id, move);
    // Its old copy is still in place, and must not be taken for part of another move's tree.
    if (state == MoveState::retiring) active_by_source_[move.source.backend] = move.report.id;
  }
  for (auto& [id, move] : open) launch(std::move(move));
  recovered_ = true;
  changed_.notify_all();
}

Task<> MoveQueue::stop() {
  for (auto& [id, run] : runs_) run.interrupt(MoveRun::Command::none);
  changed_.notify_all();
  return tasks_.join();
}

Async<MoveRecord> MoveQueue::describe(MoveRequest request) {
  CO_TRY(const auto path, normal_path(request.path));
  CO_TRY(const auto* target, deps_.backends.find(request.to));
  MoveRecord move{.transfer = new_transfer_id(), .target = target->id()};
  CO_TRY(move.directory, co_await deps_.files.directory_at(path));
  for (const auto& kept : request.leave_behind) {
    const auto identity = co_await deps_.files.directory_at(kept);
    if (failed_with(identity, Errc::not_found) || failed_with(identity, Errc::not_directory)) continue;
    CO_ENSURE(identity);
    if (*identity != move.directory) move.left_behind.push_back(*identity);
  }
  CO_TRY(const auto current, deps_.locations.location_of(move.directory));
  move.source = current.location;
  if (move.source.backend == BackendId::synthetic) {
    co_return fail(Errc::invalid,
                   fmt::format("{} is on no backend; move the directories below it", printable(path)));
  }
  if (!is_run_here(move, deps_.peers, deps_.backends)) co_return fail(Errc::moved);
  CO_TRY(const auto* source, deps_.backends.find(move.source.backend));
  move.report = {.path = path,
                 .from = source->name(),
                 .to = target->name(),
                 .reason = request.reason,
                 .started = deps_.clock.now()};
  co_return move;
}

Async<MoveReport> MoveQueue::preview(MoveRequest request) {
  CO_TRY(auto move, co_await describe(std::move(request)));
  CO_ENSURE(co_await find_duplicate(&move));
  CO_TRY(auto checked, co_await deps_.preflight.check(deps_.stopping, move));
  move.report.files = checked.size.files;
  move.report.directories = checked.size.directories;
  move.report.bytes = checked.size.bytes;
  move.report.notes = std::move(checked.notes);
  co_return move.report;
}

Async<MoveId> MoveQueue::start(MoveRequest request) {
  CO_ENSURE(co_await await_recovery());
  const auto lock = co_await admitting_.acquire();
  CO_TRY(auto move, co_await describe(std::move(request)));
  CO_TRY(const auto duplicate, co_await find_duplicate(&move));
  if (duplicate) co_return *duplicate;
  if (check_room_) CO_ENSURE(check_room_());
  CO_ENSURE(co_await deps_.catalog.commit([&]() -> Result<Catalog::Transaction> {
    ENSURE(deps_.backends.find(move.report.to));  // A reload may have removed it.
    move.report.id = MoveId(raw(deps_.catalog.last_move()) + 1);
    return Catalog::Transaction().put(move);
  }));
  launch(move);
  co_return move.report.id;
}

// Returns the id of the same move, if that is under way. Fails if `move` is needless, or overlaps another.
Async<std::optional<MoveId>> MoveQueue::find_duplicate(const MoveRecord* move) {
  std::vector<MoveRecord> others;
  for (const auto& [key, other] : deps_.catalog.moves()) {
    if (!has_ended(other.report.state) && other.report.state != MoveState::rolling_back)
      others.push_back(other);
  }
  for (const auto& other : others) {
    bool overlaps = other.directory == move->directory;
    if (overlaps && other.target == move->target) co_return other.report.id;
    if (!overlaps && !has_committed(other.report.state)) {
      CO_TRY(const bool inside, co_await would_include(&other, move->source));
      CO_TRY(const bool around, co_await would_include(move, other.source));
      overlaps = inside || around;
    }
    if (overlaps) {
      co_return fail(Errc::locked, fmt::format("{} overlaps move {} of {}; wait for that move or cancel it",
                                               printable(move->report.path), raw(other.report.id),
                                               printable(other.report.path)));
    }
  }
  if (move->source.backend != move->target) co_return std::nullopt;
  co_return fail(Errc::exists,
                 fmt::format("{} is on {} already", printable(move->report.path), move->report.to));
}

Async<bool> MoveQueue::would_include(const MoveRecord* move, Location directory) {
  if (directory.backend != move->source.backend) co_return false;
  CO_TRY(const auto* backend, deps_.backends.find(directory.backend));
  for (std::size_t depth = 0; depth < limits::max_depth && directory != move->source; ++depth) {
    CO_TRY(const auto identity, deps_.locations.identity_at(directory));
    const bool stays =
        deps_.catalog.junction_of(identity) != nullptr || std::ranges::count(move->left_behind, identity) > 0;
    if (stays || directory.handle == backend->root()) co_return false;
    const auto parent = co_await backend->parent_of(directory.handle);
    if (failed_with(parent, Errc::stale) || failed_with(parent, Errc::not_found)) co_return false;
    CO_TRY(directory.handle, parent);
  }
  co_return directory == move->source;
}

Async<> MoveQueue::await_recovery() {
  while (!recovered_ && !deps_.stopping.raised()) co_await changed_.wait();
  co_return deps_.stopping.check();
}

void MoveQueue::launch(MoveRecord record) {
  if (deps_.stopping.raised()) return;
  const auto id = record.report.id;
  runs_.try_emplace(id, deps_.run, bandwidth_, std::move(record));
  tasks_.spawn(run(id));
}

Task<> MoveQueue::run(MoveId id) {
  auto& move = runs_.at(id);
  const auto source = move.record().source.backend;
  const auto try_to_activate = [&] { return active_by_source_.try_emplace(source, id).first->second == id; };
  while (move.record().report.state != MoveState::rolling_back && !move.is_interrupted() &&
         !try_to_activate())
    co_await changed_.wait();
  co_await move.advance();
  std::erase_if(active_by_source_, [&](const auto& active) { return active.second == id; });
  changed_.notify_all();

  co_await move.roll_back();
  if (move.record().report.state == MoveState::done)
    (void)co_await deps_.relocator.dissolve_at_home_of(move.record().target);
  runs_.erase(id);
  changed_.notify_all();
  deps_.cleanup.wake();
}

Async<MoveReport> MoveQueue::wait(MoveId id) {
  (void)co_await await_recovery();
  while (runs_.contains(id)) co_await changed_.wait();
  if (deps_.stopping.raised())
    co_return fail(Errc::unavailable, "the switch is stopping; the move goes on at its next start");
  co_return report(id);
}

Async<> MoveQueue::cancel(MoveId id) {
  CO_ENSURE(co_await await_recovery());
  CO_TRY(const auto before, report(id));
  if (before.state == MoveState::paused) {
    CO_ENSURE(co_await relaunch_paused(id, MoveState::rolling_back));
    CO_ENSURE(co_await wait(id));
    co_return Result<>();
  }
  co_return co_await interrupt(id, MoveRun::Command::cancel);
}

Async<> MoveQueue::pause(MoveId id) { return interrupt(id, MoveRun::Command::pause); }

Async<> MoveQueue::resume(MoveId id) { return relaunch_paused(id, MoveState::queued); }

Async<std::string> MoveQueue::purge(MoveId id) {
  CO_ENSURE(co_await await_recovery());
  CO_ENSURE(report(id));
  auto why = co_await deps_.cleanup.purge_on_request(id);
  deps_.cleanup.wake();
  co_return why;
}

Async<> MoveQueue::interrupt(MoveId id, MoveRun::Command command) {
  CO_ENSURE(co_await await_recovery());
  const bool pausing = command == MoveRun::Command::pause;
  CO_TRY(auto outcome, report(id));
  if (runs_.contains(id) && !has_committed(outcome.state)) {
    runs_.at(id).interrupt(command);
    changed_.notify_all();
    CO_TRY(outcome, co_await wait(id));
  }
  if (outcome.state == (pausing ? MoveState::paused : MoveState::cancelled)) co_return Result<>();
  co_return wrong_state(outcome, pausing ? "paused" : "cancelled");
}

Async<> MoveQueue::relaunch_paused(MoveId id, MoveState state) {
  CO_ENSURE(co_await await_recovery());
  const auto lock = co_await admitting_.acquire();
  CO_TRY(const auto before, report(id));
  if (before.state != MoveState::paused)
    co_return wrong_state(before, state == MoveState::queued ? "resumed" : "cancelled");
  CO_ENSURE(co_await wait(id));
  auto move = *deps_.catalog.move(id);
  move.report.state = state;
  move.cancelled = state == MoveState::rolling_back;
  CO_ENSURE(co_await deps_.catalog.commit(Catalog::Transaction().put(move)));
  launch(std::move(move));
  co_return Result<>();
}

Result<MoveReport> MoveQueue::report(MoveId id) const {
  const auto* move = deps_.catalog.move(id);
  if (move == nullptr) return fail(Errc::not_found, fmt::format("there is no move {}", raw(id)));
  const auto running = runs_.find(id);
  if (running == runs_.end() || has_ended(move->report.state)) return move->report;
  // Clients' changes can make more work than was counted.
  auto report = running->second.record().report;
  report.files_done = std::min(report.files_done, report.files);
  report.bytes_done = std::min(report.bytes_done, report.bytes);
  return report;
}

Async<TreeSize> MoveQueue::measure(std::string path) {
  CO_TRY(const auto directory, co_await deps_.files.directory_at(path));
  CO_TRY(const auto current, deps_.locations.location_of(directory));
  if (!deps_.backends.is_here(current.location.backend)) co_return fail(Errc::moved);
  CO_TRY(const auto survey, co_await deps_.surveyor.survey(deps_.stopping, current.location, {path}));
  co_return survey.size;
}

}  // namespace nas
