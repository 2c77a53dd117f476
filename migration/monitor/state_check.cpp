#include "migration/monitor/state_check.hpp"

#include "migration/monitor/catalog_copy.hpp"
#include "migration/reserved_directory.hpp"

namespace nas {

bool StateCheck::has_unknown_commit(const Markers& markers) {
  const auto is_known = [&](TransferId transfer) {
    return transfer == TransferId::none || std::ranges::any_of(catalog_.moves(), [&](const auto& keyed) {
             const auto state = keyed.second.report.state;
             // A site of a cluster fences the tree of such a move until etcd says what came of it.
             const bool is_in_doubt = peers_.is_cluster() && state == MoveState::catching_up;
             return keyed.second.transfer == transfer && (has_committed(state) || is_in_doubt);
           });
  };
  return !std::ranges::all_of(marked_commits(catalog_, markers), is_known);
}

Async<StateVerdict> StateCheck::compare_with_copies(const Backend& backend, bool has_anything_moved) {
  if (peers_.is_cluster()) {
    if (!table_.empty()) co_return StateVerdict::current;
    CO_TRY(const auto tables, co_await reserved::list(backend, reserved::tables));
    co_return tables.empty() ? StateVerdict::current : StateVerdict::foreign;
  }
  CO_TRY(const auto copies, co_await list_catalog_copies(backend));
  const auto ours = catalog_.installation();
  const auto own_copy = std::ranges::find(copies, ours, &CatalogCopy::installation);
  if (own_copy == copies.end())
    co_return copies.empty() || has_anything_moved ? StateVerdict::current : StateVerdict::foreign;
  for (const auto& copy : copies) {
    if (copy.installation == ours && copy.revision > catalog_.revision()) co_return StateVerdict::older;
  }
  if (has_anything_moved) co_return StateVerdict::current;
  // Renames across junctions leave nothing in the catalog, but those of files leave tables.
  CO_TRY(const auto tables, co_await reserved::list(backend, reserved::tables));
  co_return tables.empty() ? StateVerdict::current : StateVerdict::older;
}

// A site has entries for as long as it has ever been at either end of a move.
std::optional<std::string> StateCheck::backend_with_lost_entries() {
  const auto lacks = [&](BackendId backend, TableRevision needed) {
    return backends_.is_here(backend) && (table_.empty() || table_.revision() < needed);
  };
  for (const auto& [key, move] : catalog_.moves()) {
    if (!has_committed(move.report.state)) continue;
    if (lacks(move.target, move.target_table)) return move.report.to;
    if (lacks(move.source.backend, move.source_table)) return move.report.from;
  }
  for (const auto& [key, backend] : catalog_.backends()) {
    // The table may rightly be empty, after a rename that was undone.
    if (backends_.is_here(backend.id) && table_.revision() < backend.table) return backend.name;
  }
  return std::nullopt;
}

std::string state_is_older_than(std::string_view backend) {
  return fmt::format(
      "backend '{}' has taken part in moves that the state folder does not know of; check state_dir, or with "
      "the "
      "switch stopped run `nas-switch restore BACKUP` or `nas-switch rebuild`. To disown those moves, rename "
      "{} "
      "on each backend",
      backend, reserved_directory_name);
}

}  // namespace nas
