#include "migration/old_copy.hpp"

#include <unordered_set>

#include <fmt/format.h>

#include "migration/copy/attribute_copy.hpp"
#include "migration/copy/handover.hpp"
#include "migration/junction_work.hpp"
#include "migration/own_folder.hpp"
#include "migration/tree_walk.hpp"
#include "nas_switch/base/breather.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas {
namespace {

Async<> rename_if_there(const Backend& backend, op::Rename request) {
  const auto renamed = co_await backend.call(request);
  if (renamed || failed_with(renamed, Errc::not_found)) co_return Result<>();
  co_return fail(renamed.error(),
                 fmt::format("cannot rename {} on {}", printable(request.name), backend.name()));
}

// Listings in progress need the directory's order and cookies, which are about to be lost.
Async<std::vector<op::List::Item>> save_listing(Estate estate, const Backend& source, TransferId transfer,
                                                Handle directory) {
  CO_TRY(auto items, co_await source.list(directory));
  std::vector<ListedName> names;
  names.reserve(items.size());
  for (const auto& item : items) names.push_back({item.cookie, item.name});
  CO_ENSURE(co_await estate.table.save_listing(transfer, source.at(directory), std::move(names)));
  co_return items;
}

Async<> set_aside_left_behind(Estate estate, CrossingJournal& journal, const Backend& source,
                              const MoveRecord& move) {
  std::size_t count = 0;
  for (const auto& identity : move.left_behind) {
    const auto label = fmt::format("{}-{}", own::label_of(move), ++count);
    CO_TRY(const auto residence, estate.whereabouts.residence_of(identity));
    // One that was a junction already, or has left the tree since, is not in the old copy.
    CO_TRY(const auto entry, estate.table.from(move.transfer, residence.location));
    if (!entry) continue;
    CO_TRY(const auto parent, co_await source.parent_of(residence.location.handle));
    CO_ENSURE(co_await save_listing(estate, source, move.transfer, parent));
    CO_ENSURE(co_await set_aside(estate, journal, identity, label));
  }
  co_return Result<>();
}

class ChangeFinder {
 public:
  ChangeFinder(Estate estate, const Backend& source, const MoveRecord& move)
      : estate_(estate), source_(source), move_(move) {}

  Async<std::optional<std::string>> run(Handle retired) {
    retired_ = retired;
    CO_ENSURE(co_await walk_tree(source_, retired, move_.report.path, estate_.stopping,
                                 [this](WalkedDirectory* directory) { return visit(directory); }));
    CO_TRY(const auto carried, co_await estate_.table.count(move_.transfer));
    if (!change_ && found_ + 1 < carried) change_ = "files were removed";  // The top is not among them.
    co_return change_ ? std::optional(*change_ + " directly on the server") : std::nullopt;
  }

 private:
  Async<> visit(WalkedDirectory* directory) {
    for (Breather breather; const auto& item : directory->items) {
      if (breather.is_due()) co_await Breather::breathe();
      const auto& [handle, attributes] = *item.entry;
      CO_TRY(const auto entry, estate_.table.from(move_.transfer, source_.at(handle)));
      if (entry && entry->stub) continue;
      // Retiring has changed the ctime of whatever had a name at the top.
      const bool own_ctime =
          !attributes.is_directory() && attributes.links == 1 && directory->handle != retired_;
      if (!entry || entry->origin_fingerprint != fingerprint_of(attributes) ||
          (own_ctime && entry->origin_ctime != attributes.ctime)) {
        change_ = fmt::format("{} was {}", printable(join_path(directory->path, item.name)),
                              entry ? "changed" : "made");
      }
      if (attributes.is_directory() || attributes.links == 1 || linked_.insert(handle).second) ++found_;
    }
    co_return Result<>();
  }

  Estate estate_;
  const Backend& source_;
  const MoveRecord& move_;
  Handle retired_;
  std::uint64_t found_ = 0;
  std::unordered_set<Handle> linked_;
  std::optional<std::string> change_;
};

}  // namespace

// The source directory itself stays, as the stub. So its parent never changes, and its name need not be
// known.
Async<> retire(Estate estate, CrossingJournal& journal, MoveRecord move) {
  CO_TRY(auto* source, estate.backends.find(move.source.backend));
  CO_TRY(const auto* target, estate.backends.find(move.target));
  const auto label = own::label_of(move);
  CO_TRY(const auto incoming, co_await target->own_folder({own::incoming}));
  CO_TRY(const auto moved, co_await target->own_folder({own::moved}));
  CO_ENSURE(co_await rename_if_there(*target, {incoming, label, moved, label}));
  CO_ENSURE(co_await target->remove_from_own_folder(own::attic, label));

  CO_TRY(const auto retired, co_await source->own_folder({own::retired, label}));
  CO_ENSURE(co_await set_aside_left_behind(estate, journal, *source, move));
  const auto* junction = estate.catalog.junction_at(move.source);
  if (junction != nullptr && junction->directory == move.source)
    co_return fail(Errc::exists, "the config has mapped it again");
  const bool is_stub = junction != nullptr;

  const auto items = co_await save_listing(estate, *source, move.transfer, move.source.handle);
  if (failed_with(items, Errc::stale)) co_return Result<>();  // An earlier try got as far as removing it.
  CO_ENSURE(items);
  CO_ENSURE(co_await for_each_index(items->size(), limits::files_in_flight, [&](std::size_t i) {
    return rename_if_there(*source, {move.source.handle, (*items)[i].name, retired, (*items)[i].name});
  }));
  if (!is_stub) CO_ENSURE(co_await own::remove_vacated(*source, move.source.handle));
  co_return Result<>();
}

Async<std::optional<std::string>> find_change(Estate estate, MoveRecord move) {
  CO_TRY(const auto* source, estate.backends.find(move.source.backend));
  CO_TRY(const auto retired, co_await source->own_folder({own::retired, own::label_of(move)}));
  co_return co_await ChangeFinder(estate, *source, move).run(retired);
}

Async<bool> target_remembers(Estate estate, MoveRecord move) {
  const auto target = estate.backends.find(move.target);
  if (!target) co_return true;  // It has been drained.
  const auto path = fmt::format("{}/{}/{}", own_folder_name, own::tables, own::label_of(move.transfer));
  const auto table = co_await look_up_path((*target)->files(), Caller::root(), path);
  if (failed_with(table, Errc::not_found)) co_return false;
  CO_ENSURE(table);
  const auto* junction = estate.catalog.junction_of(move.directory);
  if (junction == nullptr || junction->directory.backend != move.target) co_return true;
  const auto location = junction->directory;
  // A server may go on giving a removed directory's attributes from its cache.
  const auto directory = co_await (*target)->call(op::List{.directory = location.handle, .size = 4_KiB});
  if (directory) co_return true;
  if (!failed_with(directory, Errc::stale) && !failed_with(directory, Errc::not_found))
    co_return fail(directory.error());
  // A client may be removing it just now.
  if (!estate.catalog.crossings().empty() || estate.catalog.junction_at(location) == nullptr)
    co_return fail(Errc::unavailable);
  co_return false;
}

Async<> purge(Estate estate, MoveRecord move) {
  CO_TRY(const auto* source, estate.backends.find(move.source.backend));
  CO_ENSURE(co_await source->remove_from_own_folder(own::retired, own::label_of(move)));

  CO_TRY(const auto emptied, co_await prune_entries(estate, move.transfer, move.target));
  for (const auto transfer : emptied)
    CO_ENSURE(co_await source->remove_from_own_folder(own::tables, own::label_of(transfer)));
  co_return Result<>();
}

std::string kept_because(const MoveRecord& move, std::string_view why) {
  return fmt::format("the source is kept, in {}/{}/{} on {}: {}", own_folder_name, own::retired,
                     own::label_of(move), move.report.from, why);
}

}  // namespace nas
