#include "migration/purge/leftover.hpp"

#include <fmt/format.h>

#include "migration/reserved_directory.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas {
namespace {

bool is_old_copy(const MoveRecord& move) { return has_committed(move.report.state); }

const std::string& folder_of(const MoveRecord& move) {
  if (!is_old_copy(move)) return reserved::incoming;
  return move.is_rename ? reserved::moved : reserved::retired;
}

std::string after_failure(const MoveRecord& move, std::string addition) {
  return move.failure.empty() ? addition : fmt::format("{}; {}", move.failure, addition);
}

// The first release recorded this in the message alone.
bool is_left_in_stub(const MoveRecord& move) {
  return move.left_in_stub ||
         move.report.message.find("some or all of it in its old place") != std::string::npos;
}

// Removes the contents, and then the folder.
Async<Objections> remove_all(Removal removal, const MoveRecord* move) {
  const auto& backend = removal.backend;
  CO_TRY(auto objections, co_await remove_contents(std::move(removal)));
  if (objections) co_return objections;
  CO_TRY(const auto parent, co_await reserved::find(backend, folder_of(*move)));
  if (!parent) co_return objections;
  const auto is_gone = co_await remove_if_empty(backend, *parent, reserved::label_of(*move));
  if (!is_gone) co_return fail(is_gone.error(), "cannot remove " + place_of_leftover(*move));
  if (!*is_gone) objections.add({"it holds files that were not listed"});
  co_return objections;
}

}  // namespace

Result<Backend*> Leftovers::backend_of(const MoveRecord& move) {
  const auto backend = backends_.find(leftover_backend(move));
  if (backend) return backend;
  return fail(Errc::not_found, fmt::format("backend '{}' is not in the config", leftover_backend_name(move)));
}

// The source directory, if some of the old copy was left in it and clients cannot see into it: it is a stub,
// or the root of a backend or a moved directory to which no junction leads any more.
Async<std::optional<Handle>> Leftovers::unretired_source(const MoveRecord* move) {
  const auto& source = move->source;
  if (!is_left_in_stub(*move)) co_return std::nullopt;
  if (const auto* junction = catalog_.junction_at(source))
    co_return junction->stub == source ? std::optional(source.handle) : std::nullopt;
  CO_TRY(auto* backend, backend_of(*move));
  const auto path = co_await backend->path_of(source.handle);
  if (failed_with(path, Errc::stale) || failed_with(path, Errc::not_found)) co_return std::nullopt;
  CO_ENSURE(path);
  const bool is_hidden = *path == "/" || is_within(*path, fmt::format("/{}", reserved_directory_name));
  co_return is_hidden ? std::optional(source.handle) : std::nullopt;
}

// Describes the removal of the leftover, or returns nothing if its folder is gone. The caller supplies the
// guard.
Async<std::optional<Removal>> Leftovers::removal_of(const MoveRecord* move) {
  CO_TRY(const auto* backend, backend_of(*move));
  CO_TRY(const auto folder,
         co_await reserved::find(*backend, folder_of(*move) + "/" + reserved::label_of(*move)));
  if (!folder) co_return std::nullopt;
  // Only a move's old copy holds the directory's files directly. The others hold the directory, or the file.
  const bool is_retired = is_old_copy(*move) && !move->is_rename;
  const auto& path = move->report.path;
  co_return Removal{.backend = *backend,
                    .directory = *folder,
                    .path = is_retired ? path : path.substr(0, path.rfind('/') + 1),
                    .inexact_listings = is_retired ? InexactListings::object : InexactListings::accept,
                    .interrupted = &stopping_};
}

std::string place_of_leftover(const MoveRecord& move) {
  return fmt::format("{} on {}", reserved::path_of(folder_of(move), reserved::label_of(move)),
                     leftover_backend_name(move));
}

void keep_leftover(MoveRecord& move, const Objections& objections) {
  auto& report = move.report;
  move.unmatched_digest = objections.unmatched_digest;
  move.left_in_stub = is_left_in_stub(move);
  if (!is_old_copy(move)) {
    report.partial_copy = PartialCopy::kept;
    report.message = after_failure(move, fmt::format("the partial copy is kept, in {}: {}",
                                                     place_of_leftover(move), objections.summary()));
    return;
  }
  report.source = SourceState::kept;
  if (!move.left_in_stub) {
    report.message =
        fmt::format("the source is kept, in {}: {}", place_of_leftover(move), objections.summary());
    if (!move.keep_reason.empty())
      report.message +=
          fmt::format(". Names that {} hides directly in {} are still in that directory's old place",
                      report.from, printable(report.path));
    return;
  }
  report.message = fmt::format(
      "the source is kept on {}, some or all of it in its old place, hidden from clients{}: {}", report.from,
      move.left_behind.empty() ? "" : " (the directories left behind are in use there; do not remove them)",
      objections.summary());
}

void keep_leftover(MoveRecord& move, std::string why) {
  Objections objections;
  objections.add({std::move(why)});
  keep_leftover(move, objections);
}

void postpone_leftover(MoveRecord& move, const Error& cause) {
  if (!is_old_copy(move)) move.report.partial_copy = PartialCopy::waiting;
  move.report.message = after_failure(
      move, fmt::format("the {} copy, in {}, cannot be purged yet: {}", is_old_copy(move) ? "old" : "partial",
                        place_of_leftover(move), cause.message()));
}

void forget_leftover(MoveRecord& move) {
  if (is_old_copy(move)) move.report.source = SourceState::purged;
  move.report.partial_copy = PartialCopy::none;
  move.report.message = move.failure;
}

std::optional<std::string> problem_with_leftover(const MoveRecord& move) {
  const auto& report = move.report;
  if (has_blocked_purge(report)) return report.message;
  if (!keeps_leftover(report)) return std::nullopt;
  return fmt::format(
      "{}. Save what you need of it, then delete it on the server or run `nas-switch moves purge {}`",
      report.message, raw(report.id));
}

Async<bool> Leftovers::exists(MoveRecord move) {
  CO_TRY(const auto removal, co_await removal_of(&move));
  CO_TRY(const auto stub, co_await unretired_source(&move));
  if (removal || !stub) co_return removal.has_value();
  CO_TRY(const auto* source, backend_of(move));
  CO_TRY(const auto hidden, co_await source->list(*stub));
  co_return !hidden.empty();
}

Async<Objections> Leftovers::examine(MoveRecord move, OldCopyRule::Proof proof) {
  CO_TRY(auto* backend, backend_of(move));
  CO_TRY(auto removal, co_await removal_of(&move));
  if (!is_old_copy(move)) {
    if (!removal) co_return Objections();
    removal->guard = std::bind_front(&DeletionRule::judge_partial_copy, &rule_, backend, move.transfer);
    co_return co_await find_objections(std::move(*removal));
  }

  OldCopyRule rule(rule_, *backend, move.transfer);
  const bool is_whole = move.report.source != SourceState::purging;
  if (!is_whole) rule.ignore_ctimes();
  Objections objections;
  if (removal) {
    CO_TRY(const auto folder, co_await backend->call(op::GetAttributes{removal->directory}));
    if (is_whole) rule.set_time_of_retiring(folder.mtime);
    removal->guard = rule.guard(proof);
    CO_TRY(objections, co_await find_objections(std::move(*removal)));
  }
  CO_TRY(const auto stub, co_await unretired_source(&move));
  if (stub) {
    CO_TRY(const auto more, co_await find_objections({*backend, *stub, move.report.path, rule.guard(proof),
                                                      InexactListings::object, &stopping_}));
    objections.merge(more);
  }
  if (objections || !removal || !is_whole || move.is_rename) co_return objections;
  CO_TRY(const auto carried, co_await table_.count(move.transfer));
  // The count includes the top directory, which the walk does not see.
  if (rule.files_seen() + 1 < carried) objections.add({"files were removed directly on the server"});
  co_return objections;
}

Async<Objections> Leftovers::remove(MoveRecord move) {
  CO_TRY(auto* backend, backend_of(move));
  CO_TRY(auto removal, co_await removal_of(&move));
  if (!removal) co_return Objections();
  OldCopyRule rule(rule_, *backend, move.transfer);
  rule.ignore_ctimes();
  if (is_old_copy(move)) {
    CO_TRY(const auto folder, co_await backend->call(op::GetAttributes{removal->directory}));
    rule.set_time_of_retiring(folder.mtime);
    removal->guard = rule.guard(OldCopyRule::Proof::copy_is_still_same);
  } else {
    removal->guard = std::bind_front(&DeletionRule::judge_partial_copy, &rule_, backend, move.transfer);
  }
  co_return co_await remove_all(std::move(*removal), &move);
}

Async<Objections> Leftovers::force_remove(MoveRecord move) {
  CO_TRY(const auto* backend, backend_of(move));
  const auto guard = std::bind_front(&DeletionRule::spare_junctions, &rule_, backend);
  CO_TRY(const auto stub, co_await unretired_source(&move));
  if (stub) {
    CO_TRY(const auto objections, co_await remove_contents({*backend, *stub, move.report.path, guard,
                                                            InexactListings::accept, &stopping_}));
    if (objections) co_return objections;
  }
  CO_TRY(auto removal, co_await removal_of(&move));
  if (!removal) co_return Objections();
  removal->guard = guard;
  removal->inexact_listings = InexactListings::accept;
  co_return co_await remove_all(std::move(*removal), &move);
}

}  // namespace nas
