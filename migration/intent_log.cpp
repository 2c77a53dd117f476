#include "migration/intent_log.hpp"

#include <spdlog/spdlog.h>

#include "migration/copy/handover.hpp"
#include "migration/intent_guards.hpp"
#include "migration/leftover.hpp"
#include "migration/reserved_directory.hpp"
#include "migration/retry.hpp"
#include "nas_switch/base/text.hpp"

namespace nas {
namespace {

// Any doubt is Errc::unavailable: a server whose disk is not mounted calls every handle stale.
Async<bool> holds(const Backend& backend, Name name, Handle file) {
  auto entry = co_await backend.find(name.directory.handle, name.name);
  if (failed_with(entry, Errc::stale) && co_await backend.call(op::GetAttributes{backend.root()})) {
    entry = co_await backend.find(name.directory.handle, name.name);  // The disk may have come back just now.
    if (failed_with(entry, Errc::stale)) co_return false;
  }
  if (entry) co_return *entry && (*entry)->handle == file;
  co_return fail(Errc::unavailable);
}

// Takes `file` from one name to another, or removes it as a directory. Nobody else can take it from its
// name, so this can be repeated.
Async<> relocate(const Backend& backend, Handle file, Name from, std::optional<Name> to) {
  Result<> step;
  CO_TRY(bool waiting, co_await holds(backend, from, file));
  if (waiting && to) {
    step =
        (co_await backend.call(op::Rename{from.directory.handle, from.name, to->directory.handle, to->name}))
            .map([](auto&&) {});
  } else if (waiting) {
    step = (co_await backend.call(op::RemoveDirectory{from.directory.handle, from.name})).map([](auto&&) {});
  }
  if (waiting && (step || failed_with(step, Errc::unavailable))) co_return step;

  // An earlier try may have succeeded, or one that the driver repeated.
  CO_TRY(const bool there, co_await holds(backend, to.value_or(from), file));
  if (there == to.has_value()) co_return Result<>();
  co_return step ? fail(Errc::io, "the server has lost it") : step;
}

// The crossing's own record goes when it ends, so the backend's says how new its home's table must be.
BackendRecord counting_on(const Catalog& catalog, BackendId backend, TableRevision table) {
  auto record = *catalog.backend(backend);
  record.table = std::max(record.table, table);
  return record;
}

Async<Handle> folder_aside(const Backend& source, const Crossing* crossing) {
  return source.own_folder({own::moved, own::label_of(crossing->id)});
}

Async<Name> place_aside(const Backend& source, const Crossing* crossing) {
  CO_TRY(const auto folder, co_await folder_aside(source, crossing));
  // Nothing could be told of a name that this server refuses even to look up.
  const auto asked = co_await source.find(folder, crossing->to->name);
  if (failed_with(asked, Errc::unavailable)) co_return fail(asked.error());
  co_return Name{source.at(folder), (asked ? crossing->to : crossing->old_name)->name};
}

}  // namespace

void CrossingJournal::recover() {
  for (const auto crossings = estate_.catalog.crossings(); const auto& [key, crossing] : crossings) {
    if (crossing.site != estate_.peers.own_site()) continue;
    if (crossing.decided) {
      background_.spawn(resume(crossing, estate_.gate.seize(footprint_of(crossing))));
    } else {
      abandon(crossing);
    }
  }
}

Task<> CrossingJournal::resume(Crossing crossing, Gate::SolePass held) {
  (void)co_await complete(std::move(crossing));
  held = {};
}

Async<> CrossingJournal::announce(Crossing crossing) {
  crossing.site = estate_.peers.own_site();
  return estate_.catalog.commit(Catalog::Transaction().put(crossing));
}

Async<> CrossingJournal::carry_out(Crossing crossing) {
  crossing.decided = true;
  const auto journalled = co_await announce(crossing);
  if (journalled) co_return co_await complete(std::move(crossing));
  abandon(std::move(crossing));
  co_return journalled;
}

Async<> CrossingJournal::complete(Crossing crossing) {
  auto& stopping = estate_.stopping;
  const auto decision = co_await persist(stopping, [&] { return decide(&crossing); });
  CO_ENSURE(stopping.check());
  if (!decision) {
    CO_ENSURE(co_await persist(stopping, [&] { return restore_old_name(&crossing); }, Retry::always));
    CO_ENSURE(co_await persist(stopping, [&] { return report_changes(&crossing); }, Retry::always));
    crossing.decided = false;
    CO_ENSURE(co_await persist(stopping, [&] { return announce(crossing); }, Retry::always));
    abandon(std::move(crossing));
    co_return decision;
  }

  Objections to_old_file;
  const auto followed =
      co_await persist(stopping, [&] { return follow_up(&crossing, &to_old_file); }, Retry::few_errors);
  CO_ENSURE(stopping.check());
  if (!followed)
    spdlog::error("cannot clear up after renaming {}: {}", printable(crossing.from.name),
                  followed.error().message());

  const auto conclusion = [&] {
    Catalog::Transaction transaction;
    transaction.erase(crossing);
    if (crossing.ended) transaction.erase(*crossing.ended);
    if (crossing.made) transaction.put(*crossing.made);
    if (crossing.old_name && !crossing.made) {
      transaction.put(
          counting_on(estate_.catalog, crossing.old_name->directory.backend, crossing.source_table));
      transaction.put(counting_on(estate_.catalog, crossing.backend, crossing.target_table));
    }
    if (!to_old_file) return transaction;
    auto record = as_move(crossing, MoveState::done);
    keep_leftover(record, to_old_file);
    return transaction.put(record);
  };
  CO_ENSURE(co_await persist(stopping, [&] { return estate_.catalog.commit(conclusion); }, Retry::always));
  co_return co_await persist(stopping, [&] { return report_changes(&crossing); }, Retry::always);
}

// The old name goes first, since that can be undone: if it stayed, the file would have two.
Async<> CrossingJournal::decide(const Crossing* crossing) {
  if (const auto& old = crossing->old_name) {
    CO_TRY(const auto* source, estate_.backends.find(old->directory.backend));
    CO_TRY(const bool named, co_await holds(*source, *old, crossing->old_file));
    if (named) {
      const auto aside = co_await place_aside(*source, crossing);
      const auto hidden =
          aside ? co_await relocate(*source, crossing->old_file, *old, *aside) : fail(aside.error());
      if (!hidden)
        co_return fail(failed_with(hidden, Errc::unavailable) ? Errc::unavailable : Errc::cross_backend);
    }
  }
  CO_TRY(const auto* backend, estate_.backends.find(crossing->backend));
  co_return co_await relocate(*backend, crossing->subject, crossing->from, crossing->to);
}

Async<> CrossingJournal::restore_old_name(const Crossing* crossing) {
  if (!crossing->old_name) co_return Result<>();
  CO_TRY(auto* source, estate_.backends.find(crossing->old_name->directory.backend));
  CO_TRY(const bool named, co_await holds(*source, *crossing->old_name, crossing->old_file));
  const auto folder = co_await folder_aside(*source, crossing);
  if (!folder) co_return named ? Result<>() : fail(folder.error());
  if (!named) {  // The name that it was given there is not on record.
    CO_TRY(const auto hidden, co_await source->list(*folder));
    for (const auto& item : hidden) {
      if (item.entry->handle == crossing->old_file)
        CO_ENSURE(co_await relocate(*source, crossing->old_file, {source->at(*folder), item.name},
                                    crossing->old_name));
    }
  }
  // Clients are held, and an empty folder is no reason to keep them so.
  const auto vacated = co_await own::remove_vacated(*source, *folder);
  co_return failed_with(vacated, Errc::unavailable) ? vacated : Result<>();
}

// A copy that has to stay is shown among the moves, where an admin can purge it.
MoveRecord CrossingJournal::as_move(const Crossing& crossing, MoveState state) const {
  const auto& catalog = estate_.catalog;
  const auto& old_name = *crossing.old_name;
  const auto now = estate_.clock.now();
  return {.report = {.id = MoveId(raw(catalog.last_move()) + 1),
                     .path = old_name.name,
                     .from = catalog.backend(old_name.directory.backend)->name,
                     .to = catalog.backend(crossing.backend)->name,
                     .reason = "a client renamed it across a junction",
                     .state = state,
                     .files = 1,
                     .started = now,
                     .committed = has_committed(state) ? now : Timestamp(),
                     .ended = now},
          .transfer = crossing.id,
          .directory = {{old_name.directory.backend, crossing.old_file}},
          .source = {old_name.directory.backend, crossing.old_file},
          .target = crossing.backend,
          .table_copied = true,
          .is_rename = true};
}

Async<> CrossingJournal::follow_up(const Crossing* crossing, Objections* to_old_file) {
  CO_TRY(auto* backend, estate_.backends.find(crossing->backend));
  if (crossing->old_name) CO_ENSURE(co_await remove_old(crossing, to_old_file));
  if (const auto& ended = crossing->ended) {
    const bool dissolved = ended->directory == backend->at(crossing->subject);
    const auto vacated = dissolved ? crossing->from.directory : ended->directory;
    CO_TRY(auto* holder, estate_.backends.find(vacated.backend));
    CO_ENSURE(co_await own::remove_vacated(*holder, vacated.handle));
  }
  for (const auto& times : crossing->kept_times) CO_ENSURE(co_await restore_times(times));
  if (!crossing->old_name) co_return Result<>();
  // What was staged has its name now, so this takes only the empty folder.
  CO_ENSURE(co_await remove_leftover(estate_, as_move(*crossing, MoveState::failed)));
  co_return Result<>();
}

// What was set aside is a file's old copy, an old stub, or the directory that the new junction leads to.
Async<> CrossingJournal::remove_old(const Crossing* crossing, Objections* to_old_file) {
  CO_TRY(auto* source, estate_.backends.find(crossing->old_name->directory.backend));
  if (!crossing->made) {
    CO_ENSURE(co_await drop_old_notes(estate_, crossing->id));
    const auto left = co_await remove_leftover(estate_, as_move(*crossing, MoveState::done));
    *to_old_file = left.value_or(Objections());
    if (!left) to_old_file->add({left.error().message()});
    co_return left.map([](const auto&) {});
  }
  if (crossing->made->directory == source->at(crossing->old_file)) co_return Result<>();
  co_return co_await own::remove_vacated(*source, crossing->old_file);
}

Async<> CrossingJournal::restore_times(KeptTimes times) {
  CO_TRY(const auto residence, estate_.whereabouts.residence_of(times.directory));
  CO_TRY(const auto* backend, estate_.backends.find(residence.location.backend));
  const auto& directory = residence.location.handle;
  CO_ENSURE(co_await backend->call(op::SetAttributes{directory, {.mtime = times.mtime}}));
  CO_TRY(const auto attributes, co_await backend->call(op::GetAttributes{directory}));
  co_return co_await estate_.whereabouts.mask_ctime(times.directory, {attributes.ctime, times.ctime});
}

Async<> CrossingJournal::report_changes(const Crossing* crossing) {
  co_return report_crossing(estate_, *crossing);
}

Task<> CrossingJournal::undo(Crossing crossing) {
  (void)co_await persist(estate_.stopping, [&] { return try_undo(&crossing); }, Retry::always);
}

Async<> CrossingJournal::try_undo(const Crossing* crossing) {
  CO_ENSURE(estate_.stopping.check());
  // First, so that the other sites' files are free again even if the clearing up has to wait for a link.
  if (const auto* record = record_of(estate_.catalog, crossing->id);
      record != nullptr && !record->decided && !record->other_sites.empty()) {
    auto unheld = *record;
    unheld.other_sites.clear();
    CO_ENSURE(co_await estate_.catalog.commit(Catalog::Transaction().put(unheld)));
  }
  CO_TRY(const auto* backend, estate_.backends.find(crossing->backend));
  const auto unlisted = co_await own::remove_record(*backend, own::tables, own::label_of(crossing->id));
  if (failed_with(unlisted, Errc::unavailable)) co_return unlisted;
  auto left = crossing->old_name ? co_await remove_leftover(estate_, as_move(*crossing, MoveState::failed))
                                 : Objections();
  if (failed_with(left, Errc::unavailable)) co_return fail(left.error());
  CO_ENSURE(estate_.stopping.check());
  if (left && !*left) CO_ENSURE(co_await discard_entries(estate_, crossing->id, *backend));
  co_return co_await estate_.catalog.commit([&] {
    Catalog::Transaction transaction;
    transaction.erase(*crossing);
    if (left && !*left) return transaction;
    auto record = as_move(*crossing, MoveState::failed);
    if (left) keep_leftover(record, *left);
    if (!left) postpone_leftover(record, left.error());
    return transaction.put(record);
  });
}

}  // namespace nas
