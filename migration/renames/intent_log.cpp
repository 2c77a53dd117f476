#include "migration/renames/intent_log.hpp"

#include <spdlog/spdlog.h>

#include "migration/copy/handover.hpp"
#include "migration/purge/leftover.hpp"
#include "migration/renames/intent_guards.hpp"
#include "migration/reserved_directory.hpp"
#include "migration/retry.hpp"
#include "nas_switch/base/text.hpp"

namespace nas {
namespace {

// Whether `name` leads to `file`. Anything short of a certain answer is Errc::unavailable, because a server
// whose disk is not mounted calls every handle stale.
Async<bool> name_leads_to(const Backend& backend, Name name, Handle file) {
  auto entry = co_await backend.find(name.directory.handle, name.name);
  if (failed_with(entry, Errc::stale) && co_await backend.call(op::GetAttributes{backend.root()})) {
    entry = co_await backend.find(name.directory.handle, name.name);  // The disk may have come back just now.
    if (failed_with(entry, Errc::stale)) co_return false;
  }
  if (entry) co_return *entry && (*entry)->handle == file;
  co_return fail(Errc::unavailable);
}

// Renames `file`, or without `to` removes it as a directory. Nobody else can take it from its name, so this
// can be repeated.
Async<> relocate(const Backend& backend, Handle file, Name from, std::optional<Name> to) {
  Result<> step;
  CO_TRY(bool waiting, co_await name_leads_to(backend, from, file));
  if (waiting && to) {
    step =
        (co_await backend.call(op::Rename{from.directory.handle, from.name, to->directory.handle, to->name}))
            .map([](auto&&) {});
  } else if (waiting) {
    step = (co_await backend.call(op::RemoveDirectory{from.directory.handle, from.name})).map([](auto&&) {});
  }
  if (waiting && (step || failed_with(step, Errc::unavailable))) co_return step;

  // An earlier try may have succeeded, or one that the driver repeated.
  CO_TRY(const bool there, co_await name_leads_to(backend, to.value_or(from), file));
  if (there == to.has_value()) co_return Result<>();
  co_return step ? fail(Errc::io, "the server has lost it") : step;
}

// The intent's record goes when it ends, so the backend's record keeps the revision that its home's
// forwarding table must have.
BackendRecord requiring_table(const Catalog& catalog, BackendId backend, TableRevision table) {
  auto record = *catalog.backend(backend);
  record.table = std::max(record.table, table);
  return record;
}

Async<Handle> folder_aside(const Backend& source, const Intent* intent) {
  return source.reserved_directory({reserved::moved, reserved::label_of(intent->id)});
}

Async<Name> place_aside(const Backend& source, const Intent* intent) {
  CO_TRY(const auto folder, co_await folder_aside(source, intent));
  // The new name is used only if this server can look it up. Otherwise the rename's outcome could not be
  // checked.
  const auto asked = co_await source.find(folder, intent->to->name);
  if (failed_with(asked, Errc::unavailable)) co_return fail(asked.error());
  co_return Name{source.at(folder), (asked ? intent->to : intent->old_name)->name};
}

}  // namespace

void IntentLog::recover() {
  for (const auto intents = deps_.catalog.intents(); const auto& [key, intent] : intents) {
    if (intent.site != deps_.peers.own_site()) continue;
    if (intent.decided) {
      background_.spawn(resume(intent, deps_.gate.seize(files_of(intent))));
    } else {
      abandon(intent);
    }
  }
}

Task<> IntentLog::resume(Intent intent, Gate::ExclusiveGuard held) {
  (void)co_await complete(std::move(intent));
  held = {};
}

Async<> IntentLog::announce(Intent intent) {
  intent.site = deps_.peers.own_site();
  return deps_.catalog.commit(Catalog::Transaction().put(intent));
}

Async<> IntentLog::carry_out(Intent intent) {
  intent.decided = true;
  const auto logged = co_await announce(intent);
  if (logged) co_return co_await complete(std::move(intent));
  abandon(std::move(intent));
  co_return logged;
}

Async<> IntentLog::complete(Intent intent) {
  auto& stopping = deps_.stopping;
  const auto decision = co_await retry(stopping, [&] { return decide(&intent); });
  CO_ENSURE(stopping.check());
  if (!decision) {
    CO_ENSURE(co_await retry(stopping, [&] { return restore_old_name(&intent); }, Retry::always));
    CO_ENSURE(co_await retry(stopping, [&] { return report_changes(&intent); }, Retry::always));
    intent.decided = false;
    CO_ENSURE(co_await retry(stopping, [&] { return announce(intent); }, Retry::always));
    abandon(std::move(intent));
    co_return decision;
  }

  Objections to_old_file;
  const auto followed =
      co_await retry(stopping, [&] { return follow_up(&intent, &to_old_file); }, Retry::few_errors);
  CO_ENSURE(stopping.check());
  if (!followed)
    spdlog::error("cannot clear up after renaming {}: {}", printable(intent.from.name),
                  followed.error().message());

  const auto conclusion = [&] {
    Catalog::Transaction transaction;
    transaction.erase(intent);
    if (intent.ended) transaction.erase(*intent.ended);
    if (intent.made) transaction.put(*intent.made);
    if (intent.old_name && !intent.made) {
      transaction.put(
          requiring_table(deps_.catalog, intent.old_name->directory.backend, intent.source_table));
      transaction.put(requiring_table(deps_.catalog, intent.backend, intent.target_table));
    }
    if (!to_old_file) return transaction;
    auto record = as_move(intent, MoveState::done);
    keep_leftover(record, to_old_file);
    return transaction.put(record);
  };
  CO_ENSURE(co_await retry(stopping, [&] { return deps_.catalog.commit(conclusion); }, Retry::always));
  co_return co_await retry(stopping, [&] { return report_changes(&intent); }, Retry::always);
}

// The old name goes first, since that can be undone: if it stayed, the file would have two.
Async<> IntentLog::decide(const Intent* intent) {
  if (const auto& old = intent->old_name) {
    CO_TRY(const auto* source, deps_.backends.find(old->directory.backend));
    CO_TRY(const bool named, co_await name_leads_to(*source, *old, intent->old_file));
    if (named) {
      const auto aside = co_await place_aside(*source, intent);
      const auto hidden =
          aside ? co_await relocate(*source, intent->old_file, *old, *aside) : fail(aside.error());
      if (!hidden)
        co_return fail(failed_with(hidden, Errc::unavailable) ? Errc::unavailable : Errc::cross_backend);
    }
  }
  CO_TRY(const auto* backend, deps_.backends.find(intent->backend));
  co_return co_await relocate(*backend, intent->subject, intent->from, intent->to);
}

Async<> IntentLog::restore_old_name(const Intent* intent) {
  if (!intent->old_name) co_return Result<>();
  CO_TRY(auto* source, deps_.backends.find(intent->old_name->directory.backend));
  CO_TRY(const bool named, co_await name_leads_to(*source, *intent->old_name, intent->old_file));
  const auto folder = co_await folder_aside(*source, intent);
  if (!folder) co_return named ? Result<>() : fail(folder.error());
  if (!named) {  // The name that it was given there is not on record.
    CO_TRY(const auto hidden, co_await source->list(*folder));
    for (const auto& item : hidden) {
      if (item.entry->handle == intent->old_file)
        CO_ENSURE(
            co_await relocate(*source, intent->old_file, {source->at(*folder), item.name}, intent->old_name));
    }
  }
  // Clients are waiting, so a failure to remove the empty directory is not retried unless the server is away.
  const auto vacated = co_await reserved::remove_vacated(*source, *folder);
  co_return failed_with(vacated, Errc::unavailable) ? vacated : Result<>();
}

// A copy that has to stay is shown among the moves, where an admin can purge it.
MoveRecord IntentLog::as_move(const Intent& intent, MoveState state) const {
  const auto& catalog = deps_.catalog;
  const auto& old_name = *intent.old_name;
  const auto now = deps_.clock.now();
  return {.report = {.id = MoveId(raw(catalog.last_move()) + 1),
                     .path = old_name.name,
                     .from = catalog.backend(old_name.directory.backend)->name,
                     .to = catalog.backend(intent.backend)->name,
                     .reason = "a client renamed it across a junction",
                     .state = state,
                     .files = 1,
                     .started = now,
                     .committed = has_committed(state) ? now : Timestamp(),
                     .ended = now},
          .transfer = intent.id,
          .directory = {{old_name.directory.backend, intent.old_file}},
          .source = {old_name.directory.backend, intent.old_file},
          .target = intent.backend,
          .table_copied = true,
          .is_rename = true};
}

Async<> IntentLog::follow_up(const Intent* intent, Objections* to_old_file) {
  CO_TRY(auto* backend, deps_.backends.find(intent->backend));
  if (intent->old_name) CO_ENSURE(co_await remove_old(intent, to_old_file));
  if (const auto& ended = intent->ended) {
    const bool dissolved = ended->directory == backend->at(intent->subject);
    const auto vacated = dissolved ? intent->from.directory : ended->directory;
    CO_TRY(auto* holder, deps_.backends.find(vacated.backend));
    CO_ENSURE(co_await reserved::remove_vacated(*holder, vacated.handle));
  }
  for (const auto& times : intent->kept_times) CO_ENSURE(co_await restore_times(times));
  if (!intent->old_name) co_return Result<>();
  // What was staged has its name now, so this takes only the empty folder.
  CO_ENSURE(co_await deps_.leftovers.remove(as_move(*intent, MoveState::failed)));
  co_return Result<>();
}

// What was set aside is a file's old copy, an old stub, or the directory that the new junction leads to.
Async<> IntentLog::remove_old(const Intent* intent, Objections* to_old_file) {
  CO_TRY(auto* source, deps_.backends.find(intent->old_name->directory.backend));
  if (!intent->made) {
    CO_ENSURE(co_await deps_.handover.drop_old_file_state(intent->id));
    const auto left = co_await deps_.leftovers.remove(as_move(*intent, MoveState::done));
    *to_old_file = left.value_or(Objections());
    if (!left) to_old_file->add({left.error().message()});
    co_return left.map([](const auto&) {});
  }
  if (intent->made->directory == source->at(intent->old_file)) co_return Result<>();
  co_return co_await reserved::remove_vacated(*source, intent->old_file);
}

Async<> IntentLog::restore_times(KeptTimes times) {
  CO_TRY(const auto current, deps_.locations.location_of(times.directory));
  CO_TRY(const auto* backend, deps_.backends.find(current.location.backend));
  const auto& directory = current.location.handle;
  CO_ENSURE(co_await backend->call(op::SetAttributes{directory, {.mtime = times.mtime}}));
  CO_TRY(const auto attributes, co_await backend->call(op::GetAttributes{directory}));
  co_return co_await deps_.locations.mask_ctime(times.directory, {attributes.ctime, times.ctime});
}

Async<> IntentLog::report_changes(const Intent* intent) { co_return deps_.guards.report_changes(*intent); }

Task<> IntentLog::undo(Intent intent) {
  (void)co_await retry(deps_.stopping, [&] { return try_undo(&intent); }, Retry::always);
}

Async<> IntentLog::try_undo(const Intent* intent) {
  CO_ENSURE(deps_.stopping.check());
  // This comes first, so that the other sites' files are free again even if the cleanup has to wait for a
  // link.
  if (const auto* record = record_of(deps_.catalog, intent->id);
      record != nullptr && !record->decided && !record->other_sites.empty()) {
    auto unheld = *record;
    unheld.other_sites.clear();
    CO_ENSURE(co_await deps_.catalog.commit(Catalog::Transaction().put(unheld)));
  }
  CO_TRY(const auto* backend, deps_.backends.find(intent->backend));
  const auto unlisted =
      co_await reserved::remove_record(*backend, reserved::tables, reserved::label_of(intent->id));
  if (failed_with(unlisted, Errc::unavailable)) co_return unlisted;
  auto left =
      intent->old_name ? co_await deps_.leftovers.remove(as_move(*intent, MoveState::failed)) : Objections();
  if (failed_with(left, Errc::unavailable)) co_return fail(left.error());
  CO_ENSURE(deps_.stopping.check());
  Handover::Revisions tables;
  if (left && !*left) {
    CO_TRY(tables, co_await deps_.handover.discard(intent->id, *backend));
  }
  co_return co_await deps_.catalog.commit([&] {
    Catalog::Transaction transaction;
    transaction.erase(*intent);
    // An entry whose transfer the catalog does not list counts as committed. A cluster's catalog is not
    // rolled back with a state folder, so it must rule out the tables that still have this intent's entry.
    if (deps_.peers.is_cluster() && intent->old_name && !intent->made) {
      const auto source = intent->old_name->directory.backend;
      if (deps_.backends.is_here(source))
        transaction.put(requiring_table(deps_.catalog, source, tables.source));
      transaction.put(requiring_table(deps_.catalog, intent->backend, tables.target));
    }
    if (left && !*left) return transaction;
    auto record = as_move(*intent, MoveState::failed);
    if (left) keep_leftover(record, *left);
    if (!left) postpone_leftover(record, left.error());
    return transaction.put(record);
  });
}

}  // namespace nas
