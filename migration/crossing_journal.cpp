#include "migration/crossing_journal.hpp"

#include <spdlog/spdlog.h>

#include "migration/own_folder.hpp"
#include "migration/persist.hpp"
#include "nas_switch/base/text.hpp"

namespace nas {
namespace {

Async<bool> holds(const Backend& backend, Name name, Handle file) {
  const auto entry = co_await backend.find(name.directory.handle, name.name);
  if (failed_with(entry, Errc::stale)) co_return false;
  CO_ENSURE(entry);
  co_return *entry && (*entry)->handle == file;
}

}  // namespace

void CrossingJournal::recover() {
  for (const auto& [key, crossing] : estate_.catalog.crossings()) {
    if (crossing.decided) {
      background_.spawn(resume(crossing, estate_.gate.seize({crossing.held.begin(), crossing.held.end()})));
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
    // Recorded first, or recovery would take the clearing up for the deciding step.
    crossing.decided = false;
    CO_ENSURE(co_await persist(stopping, [&] { return announce(crossing); }, Retry::always));
    abandon(std::move(crossing));
    co_return decision;
  }

  const auto followed = co_await persist(stopping, [&] { return follow_up(&crossing); });
  CO_ENSURE(stopping.check());
  if (!followed)
    spdlog::error("cannot clear up after renaming {}: {}", printable(crossing.from.name),
                  followed.error().message());

  Catalog::Transaction transaction;
  transaction.erase(crossing);
  if (crossing.ended) transaction.erase(*crossing.ended);
  if (crossing.made) transaction.put(*crossing.made);
  CO_ENSURE(co_await persist(stopping, [&] { return estate_.catalog.commit(transaction); }, Retry::always));
  co_return co_await persist(stopping, [&] { return report_changes(&crossing); }, Retry::always);
}

// Nobody else can take the subject from its name, so if it is not there, an earlier try has succeeded.
Async<> CrossingJournal::decide(const Crossing* crossing) {
  CO_TRY(const auto* backend, estate_.backends.find(crossing->backend));
  const auto& from = crossing->from;
  Result<> step;
  for (bool tried = false;; tried = true) {
    const auto waiting = co_await holds(*backend, from, crossing->subject);
    if (!waiting) co_return fail(Errc::unavailable);
    if (!*waiting) co_return Result<>();
    if (tried) co_return step ? fail(Errc::io) : step;
    if (const auto& to = crossing->to) {
      step = (co_await backend->call(
                  op::Rename{from.directory.handle, from.name, to->directory.handle, to->name}))
                 .map([](auto&&) {});
    } else {
      step =
          (co_await backend->call(op::RemoveDirectory{from.directory.handle, from.name})).map([](auto&&) {});
    }
    if (step) co_return step;
  }
}

Async<> CrossingJournal::follow_up(const Crossing* crossing) {
  CO_TRY(auto* backend, estate_.backends.find(crossing->backend));
  if (crossing->old_name) CO_ENSURE(co_await remove_old_name(crossing));
  if (const auto& ended = crossing->ended) {
    const bool dissolved = ended->directory == backend->at(crossing->subject);
    const auto vacated = dissolved ? crossing->from.directory : ended->directory;
    CO_TRY(auto* holder, estate_.backends.find(vacated.backend));
    CO_ENSURE(co_await own::remove_vacated(*holder, vacated.handle));
  }
  for (const auto& times : crossing->kept_times) CO_ENSURE(co_await restore_times(times));
  co_return co_await backend->remove_from_own_folder(own::incoming, own::label_of(crossing->id));
}

// A file's old copy is removed. A directory, or its old stub, goes out of sight with whatever it holds.
Async<> CrossingJournal::remove_old_name(const Crossing* crossing) {
  const auto& old = *crossing->old_name;
  CO_TRY(auto* backend, estate_.backends.find(old.directory.backend));
  CO_TRY(const bool there, co_await holds(*backend, old, crossing->old_file));
  if (there && crossing->made) {
    CO_TRY(const auto folder, co_await backend->own_folder({own::moved, own::label_of(crossing->id)}));
    CO_ENSURE(co_await backend->call(op::Rename{old.directory.handle, old.name, folder, crossing->to->name}));
  } else if (there) {
    CO_ENSURE(co_await backend->call(op::Remove{old.directory.handle, old.name}));
  }
  const bool was_stub = crossing->made && crossing->made->directory != backend->at(crossing->old_file);
  if (was_stub) CO_ENSURE(co_await own::remove_vacated(*backend, crossing->old_file));
  co_return Result<>();
}

Async<> CrossingJournal::restore_times(KeptTimes times) {
  CO_TRY(const auto residence, estate_.whereabouts.residence_of(times.directory));
  CO_TRY(const auto* backend, estate_.backends.find(residence.location.backend));
  const auto& directory = residence.location.handle;
  CO_ENSURE(co_await backend->call(op::SetAttributes{directory, {.mtime = times.mtime}}));
  CO_TRY(const auto attributes, co_await backend->call(op::GetAttributes{directory}));
  co_return co_await estate_.whereabouts.mask_ctime(times.directory, {attributes.ctime, times.ctime});
}

// Tells any move whose tree the crossing has touched.
Async<> CrossingJournal::report_changes(const Crossing* crossing) {
  for (const auto file : crossing->held) estate_.gate.report({file});
  for (const auto& name : {std::optional(crossing->from), crossing->to, crossing->old_name}) {
    if (!name) continue;
    CO_TRY(const auto directory, estate_.whereabouts.identity_at(name->directory));
    estate_.gate.report({directory.file_id(), name->name});
  }
  co_return Result<>();
}

Task<> CrossingJournal::undo(Crossing crossing) {
  (void)co_await persist(estate_.stopping, [&] { return try_undo(&crossing); }, Retry::always);
}

Async<> CrossingJournal::try_undo(const Crossing* crossing) {
  CO_ENSURE(estate_.stopping.check());
  CO_TRY(const auto* backend, estate_.backends.find(crossing->backend));
  for (const auto& folder : {own::incoming, own::tables}) {
    const auto removed = co_await backend->remove_from_own_folder(folder, own::label_of(crossing->id));
    if (failed_with(removed, Errc::unavailable)) co_return removed;
  }
  CO_ENSURE(co_await estate_.table.discard(crossing->id));
  co_return co_await estate_.catalog.commit(Catalog::Transaction().erase(*crossing));
}

}  // namespace nas
