#include "migration/moves/retirer.hpp"

#include <fmt/format.h>

#include "migration/renames/junction_relocator.hpp"
#include "migration/reserved_directory.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {
namespace {

Async<> rename_if_there(const Backend& backend, op::Rename request) {
  const auto renamed = co_await backend.call(request);
  if (renamed || failed_with(renamed, Errc::not_found)) co_return Result<>();
  co_return fail(renamed.error(),
                 fmt::format("cannot rename {} on {}", printable(request.name), backend.name()));
}

}  // namespace

// Listings in progress need the directory's order and cookies, which are about to be lost.
Async<std::vector<op::List::Item>> Retirer::save_listing(const Backend& source, TransferId transfer,
                                                         Handle directory) {
  CO_TRY(auto items, co_await source.list(directory));
  std::vector<ListedName> names;
  names.reserve(items.size());
  for (const auto& item : items) names.push_back({item.cookie, item.name});
  CO_ENSURE(co_await table_.save_listing(transfer, source.at(directory), std::move(names)));
  co_return items;
}

Async<> Retirer::set_aside_left_behind(const Backend& source, const MoveRecord& move) {
  std::size_t count = 0;
  for (const auto& identity : move.left_behind) {
    const auto label = fmt::format("{}-{}", reserved::label_of(move), ++count);
    CO_TRY(const auto current, locations_.location_of(identity));
    // One that was a junction already, or has left the tree since, is not in the old copy.
    CO_TRY(const auto entry, table_.from(move.transfer, current.location));
    if (!entry) continue;
    CO_TRY(const auto parent, co_await source.parent_of(current.location.handle));
    CO_ENSURE(co_await save_listing(source, move.transfer, parent));
    CO_ENSURE(co_await relocator_.set_aside(identity, label));
  }
  co_return Result<>();
}

// The source directory itself stays if it is the junction's stub. So its parent never changes, and its name
// need not be known. A directory that had moved here earlier has its stub elsewhere, and is removed once it
// is empty.
Async<> Retirer::retire(MoveRecord move) {
  CO_TRY(auto* source, backends_.find(move.source.backend));
  CO_TRY(const auto* target, backends_.find(move.target));
  const auto label = reserved::label_of(move);
  CO_TRY(const auto incoming, co_await target->reserved_directory({reserved::incoming}));
  CO_TRY(const auto moved, co_await target->reserved_directory({reserved::moved}));
  CO_ENSURE(co_await rename_if_there(*target, {incoming, label, moved, label}));
  CO_ENSURE(co_await reserved::remove_scratch(*target, label));

  CO_TRY(const auto retired, co_await source->reserved_directory({reserved::retired, label}));
  CO_ENSURE(co_await set_aside_left_behind(*source, move));
  const auto* junction = catalog_.junction_at(move.source);
  if (junction != nullptr && junction->directory == move.source)
    co_return fail(Errc::exists, "the config has mapped it again");
  const bool is_stub = junction != nullptr;

  const auto items = co_await save_listing(*source, move.transfer, move.source.handle);
  if (failed_with(items, Errc::stale)) co_return Result<>();  // An earlier try got as far as removing it.
  CO_ENSURE(items);
  CO_ENSURE(co_await for_each_index(items->size(), limits::files_in_flight, [&](std::size_t i) {
    return rename_if_there(*source, {move.source.handle, (*items)[i].name, retired, (*items)[i].name});
  }));
  if (!is_stub) CO_ENSURE(co_await reserved::remove_vacated(*source, move.source.handle));
  co_return Result<>();
}

}  // namespace nas
