#include "migration/recovery/rebuild.hpp"

#include <fmt/format.h>

#include "migration/purge/leftover.hpp"
#include "migration/reserved_directory.hpp"
#include "migration/run_here.hpp"
#include "migration/table_copy.hpp"
#include "migration/tree_walk.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/home/short_handles.hpp"
#include "nas_switch/namespace/handle_codec.hpp"

namespace nas {
namespace {

Async<> visit_nothing(WalkedDirectory*) { co_return Result<>(); }

// An alias works again once its file has been seen.
Async<> learn_aliases(const Backend& backend, StopFlag& stopping) {
  CO_TRY(const auto moved, co_await reserved::list(backend, reserved::moved));
  CO_TRY(const auto incoming, co_await reserved::list(backend, reserved::incoming));
  CO_TRY(auto tops, co_await backend.list(backend.root()));
  for (const auto* more : {&moved, &incoming}) tops.insert(tops.end(), more->begin(), more->end());
  const auto is_long = [](const op::List::Item& item) { return HandleAliases::is_long(item.entry->handle); };
  if (std::ranges::none_of(tops, is_long)) co_return Result<>();
  for (const auto& top : tops) {
    if (top.entry->attributes.is_directory())
      CO_ENSURE(co_await walk_tree(backend, top.entry->handle, top.name, stopping, visit_nothing));
  }
  co_return Result<>();
}

// The catalog may lag behind what has happened. So it must explain all that lies on the backends, and what it
// does not explain is reported as a discrepancy. In a cluster the catalog cannot lag, and only the tables
// matter.
class Rebuild {
 public:
  Rebuild(const RebuildDependencies& deps, RebuildRequest& request) : deps_(deps), request_(request) {
    for (const auto& [key, move] : deps_.catalog.moves()) moves_[reserved::label_of(move.transfer)] = move;
    for (auto& [id, backend] : deps_.backends) {
      if (id != BackendId::synthetic) real_backends_.push_back(&backend);
    }
  }

  Async<> survey() {
    for (const auto* backend : real_backends_) {
      if (backend->is_here()) CO_ENSURE(co_await learn_aliases(*backend, deps_.stopping));
    }
    for (const auto* backend : real_backends_) CO_ENSURE(co_await load_tables(backend));
    for (auto& [label, move] : moves_) CO_ENSURE(co_await review_move(&move));
    if (deps_.peers.is_cluster()) co_return Result<>();

    for (const auto& [key, intent] : deps_.catalog.intents()) changes_.erase(intent);
    for (const auto& [key, junction] : deps_.catalog.junctions())
      CO_ENSURE(co_await review_junction(junction));
    for (const auto* backend : real_backends_) CO_ENSURE(co_await review_folders(backend));
    co_return Result<>();
  }

  // The new handle key is committed first, and the evidence that calls for it is renamed into `found` only
  // afterwards. So a rebuild that is interrupted finds that evidence again.
  Async<> apply() {
    const auto old_installation = deps_.catalog.installation();
    const bool renews_key = !request_.doubts.empty() && !deps_.peers.is_cluster();
    if (renews_key) changes_.put(HandleCodec::new_key());
    if (!request_.doubts.empty())
      request_.notes.emplace_back(
          "handles from before could lead to old copies, so every client must mount again");
    CO_ENSURE(co_await deps_.catalog.commit(changes_));
    // An empty table would be taken for a lost one, so it gets a stub's entry, which forwards nothing.
    if (deps_.table.empty()) CO_ENSURE(co_await save(std::vector{Forward{.stub = true}}));
    TableRevision counted_on{};
    for (const auto& [label, move] : moves_)
      counted_on = std::max({counted_on, move.source_table, move.target_table});
    for (const auto& [key, backend] : deps_.catalog.backends())
      counted_on = std::max(counted_on, backend.table);
    CO_ENSURE(co_await deps_.table.raise_revision(counted_on));
    request_.junctions = deps_.catalog.junctions().size();

    for (const auto& [backend, from, name, to, new_name] : renames_) {
      CO_TRY(const auto source, co_await backend->reserved_directory({from}));
      CO_TRY(const auto target, co_await backend->reserved_directory({to}));
      CO_ENSURE(co_await backend->call(op::Rename{source, name, target, new_name}));
    }
    for (const auto* backend : real_backends_) {
      CO_TRY(const auto copies, co_await list_catalog_copies(*backend));
      if (renews_key && !copies.empty()) CO_ENSURE(co_await deps_.copier.copy_to(backend->id()));
      for (const auto& copy : copies) {
        if (renews_key && copy.installation == old_installation)
          CO_ENSURE(co_await reserved::remove_record(*backend, reserved::catalog, copy.name()));
      }
    }
    co_return Result<>();
  }

 private:
  struct Rename {
    const Backend* backend;
    std::string folder;
    std::string name;
    std::string to_folder;
    std::string to_name;
  };

  // Plans a rename into `found`, and returns the new path.
  std::string put_aside(const Backend* backend, const std::string& folder, const std::string& name) {
    renames_.push_back({backend, folder, name, reserved::found, folder + "-" + name});
    return reserved::path_of(reserved::found, renames_.back().to_name);
  }

  void report_discrepancy(const Backend* backend, const std::string& folder, const std::string& name,
                          std::string_view what) {
    request_.doubts.push_back(fmt::format("{} on {} {}; with --force it is kept as {}",
                                          reserved::path_of(folder, name), backend->name(), what,
                                          put_aside(backend, folder, name)));
  }

  // A label is "TRANSFER", or "MOVE-TRANSFER" with perhaps more after it.
  const MoveRecord* move_of(const std::string& label) const {
    const auto start = label.find('-') + 1;
    const auto found = moves_.find(label.substr(start, label.find('-', start) - start));
    return found == moves_.end() ? nullptr : &found->second;
  }

  Async<bool> exists(Location location) {
    CO_TRY(const auto* backend, deps_.backends.find(location.backend));
    if (location.backend == BackendId::synthetic) co_return true;
    const auto attributes = co_await backend->call(op::GetAttributes{location.handle});
    if (failed_with(attributes, Errc::stale) || failed_with(attributes, Errc::bad_handle)) co_return false;
    co_return attributes.map([](const auto&) { return true; });
  }

  Async<> save(std::vector<Forward> entries) {
    if (entries.empty()) co_return Result<>();
    request_.files += std::ranges::count(entries, false, &Forward::stub);
    const auto transfer = entries.front().transfer;
    co_return co_await deps_.table.save(transfer, std::move(entries));
  }

  Async<> load_tables(const Backend* backend) {
    CO_TRY(const auto tables, co_await reserved::list(*backend, reserved::tables));
    for (const auto& table : tables) {
      const auto transfer = TransferId(std::strtoull(table.name.c_str(), nullptr, 16));
      if (reserved::label_of(transfer) != table.name) continue;
      const auto* move = move_of(table.name);
      if (move == nullptr || move->is_rename) {
        CO_ENSURE(co_await load_intent(backend, transfer));
      } else if (has_committed(move->report.state)) {
        CO_TRY(tables_[transfer],
               co_await load_table_copy(*backend, transfer, std::bind_front(&Rebuild::save, this)));
      } else if (!deps_.peers.is_cluster()) {
        report_discrepancy(backend, reserved::tables, table.name,
                           "shows that a move has committed, which the catalog does not");
      }
    }
    co_return Result<>();
  }

  static Async<> keep_two(std::vector<Forward>* kept, std::vector<Forward> entries) {
    kept->insert(kept->end(), entries.begin(), entries.end());
    if (kept->size() > 2) kept->resize(2);
    co_return Result<>();
  }

  // The table of a file that was renamed across a junction is written before the rename is decided.
  Async<> load_intent(const Backend* backend, TransferId transfer) {
    const auto label = reserved::label_of(transfer);
    const bool cluster = deps_.peers.is_cluster();
    std::vector<Forward> entries;
    CO_ENSURE(co_await load_table_copy(*backend, transfer, std::bind_front(keep_two, &entries)));
    if (entries.size() > 1 && !cluster)
      report_discrepancy(backend, reserved::tables, label, "is of a move that the catalog lacks");
    if (entries.size() != 1) co_return Result<>();
    if (!cluster) {
      CO_TRY(const auto staged, co_await reserved::list(*backend, reserved::incoming + "/" + label));
      if (!staged.empty()) {
        put_aside(backend, reserved::tables, label);
        co_return Result<>();
      }
    }
    CO_TRY(const bool alive, co_await exists(entries.front().location));
    co_return alive ? co_await save(std::move(entries)) : Result<>();
  }

  Async<> review_move(MoveRecord* move) {
    auto& report = move->report;
    if (move->is_rename) co_return Result<>();
    if (has_committed(report.state)) co_return co_await review_committed(move);
    if (has_ended(report.state) || report.state == MoveState::rolling_back) co_return Result<>();
    if (!is_run_here(*move, deps_.peers, deps_.backends)) {
      if (!deps_.backends.is_here(move->target)) co_return Result<>();
      co_return fail(Errc::locked,
                     fmt::format("move {0} is copying to this site; run `nas-switch moves cancel {0}` "
                                 "at the site of {1} first",
                                 raw(report.id), report.from));
    }
    // A move commits only after its target has a copy that says `catching_up`.
    if (report.state == MoveState::catching_up && !deps_.peers.is_cluster()) {
      undecided_.insert(move->transfer);
      request_.doubts.push_back(
          fmt::format("move {} of {} was about to commit, so clients' last changes may be on {} or on {}; "
                      "with --force the "
                      "directory is served from {}",
                      raw(report.id), printable(report.path), report.from, report.to, report.from));
    }
    // Nothing is deleted that the catalog could be wrong about.
    report.state = deps_.peers.is_cluster() ? MoveState::rolling_back : MoveState::failed;
    report.ended = deps_.clock.now();
    report.message = "the state folder was rebuilt meanwhile; start the move again";
    changes_.put(*move);
    co_return Result<>();
  }

  Async<> review_committed(MoveRecord* move) {
    auto& report = move->report;
    const auto target = deps_.backends.find(move->target);
    if (!target) co_return Result<>();
    const auto loaded = tables_.find(move->transfer);
    const auto table = loaded == tables_.end() ? LoadedTable() : loaded->second;
    // A table goes once all its files have moved on.
    const auto* junction = deps_.catalog.junction_of(move->directory);
    bool lacking = !move->table_copied && !table.is_whole;
    if (loaded == tables_.end() && junction != nullptr && junction->directory.backend == move->target) {
      CO_TRY(const auto moved,
             co_await reserved::list(**target, reserved::moved + "/" + reserved::label_of(*move)));
      lacking |= !moved.empty();
    }
    if (lacking && (is_run_here(*move, deps_.peers, deps_.backends) || (*target)->is_here())) {
      request_.doubts.push_back(
          fmt::format("move {} of {} has committed, but its forwarding table on {} is not "
                      "whole; with --force no file is lost, but handles are",
                      raw(report.id), printable(report.path), report.to));
    }
    if (!is_run_here(*move, deps_.peers, deps_.backends)) co_return Result<>();

    const bool retiring = report.state == MoveState::retiring;
    if (retiring) {
      CO_TRY(const auto staged,
             co_await reserved::list(**target, reserved::incoming + "/" + reserved::label_of(*move)));
      const auto label = reserved::label_of(*move);
      if (!staged.empty()) renames_.push_back({*target, reserved::incoming, label, reserved::moved, label});
      report.state = MoveState::done;
      report.ended = deps_.clock.now();
      if (report.source == SourceState::in_use) report.source = SourceState::retired;
      move->table_copied = table.is_whole;
    }
    // Without the old copy's fingerprints, a purge could not tell whether it has changed.
    const bool unprovable = report.source == SourceState::retired && !table.is_whole;
    if (unprovable) keep_leftover(*move, "the state folder was rebuilt, so it cannot be compared any more");
    if (retiring || unprovable) changes_.put(*move);
    co_return Result<>();
  }

  Async<> review_junction(Junction junction) {
    const auto backend = deps_.backends.find(junction.directory.backend);
    if (!backend || !deps_.backends.find(junction.stub.backend)) co_return Result<>();  // To be unmapped.
    CO_TRY(const bool has_stub, co_await exists(junction.stub));
    CO_TRY(const bool has_directory, co_await exists(junction.directory));
    if (has_stub && has_directory) {
      CO_TRY(const auto parent, co_await (*backend)->parent_of(junction.directory.handle));
      in_use_.insert((*backend)->at(parent));
      co_return Result<>();
    }

    changes_.erase(junction);
    std::string path;
    if (has_directory) {
      CO_TRY(path, co_await (*backend)->path_of(junction.directory.handle));
    }
    // With neither it has been removed, and with its directory among the clients' it has dissolved.
    if (!has_stub && path != "/" && !is_within(path, fmt::format("/{}", reserved_directory_name)))
      co_return Result<>();
    request_.doubts.push_back(
        has_stub
            ? fmt::format("a junction leads to a directory that is gone from {}", (*backend)->name())
            : fmt::format("the junction to {} on {} has lost its name", printable(path), (*backend)->name()));
    for (const auto& [key, mapping] : deps_.catalog.mappings()) {
      if (mapping.identity == junction.identity) changes_.erase(mapping);
    }
    co_return Result<>();
  }

  Async<> review_folders(const Backend* backend) {
    CO_TRY(const auto moved, co_await reserved::list(*backend, reserved::moved));
    for (const auto& item : moved) {
      const auto* move = move_of(item.name);
      if (in_use_.contains(backend->at(item.entry->handle)) || (move != nullptr && move->is_rename)) continue;
      CO_TRY(const auto inside, co_await reserved::list(*backend, reserved::moved + "/" + item.name));
      if (!inside.empty())
        report_discrepancy(backend, reserved::moved, item.name, "holds files that no junction leads to");
    }

    CO_TRY(const auto incoming, co_await reserved::list(*backend, reserved::incoming));
    for (const auto& item : incoming) {
      const auto* move = move_of(item.name);
      if (move != nullptr && (has_committed(move->report.state) ||
                              move->report.state == MoveState::rolling_back || has_leftover(move->report)))
        continue;
      if (move != nullptr && undecided_.contains(move->transfer)) {
        report_discrepancy(backend, reserved::incoming, item.name, "may be newer than its source");
      } else {
        request_.notes.push_back(fmt::format("{} on {} is an unfinished copy, which you can remove",
                                             put_aside(backend, reserved::incoming, item.name),
                                             backend->name()));
      }
    }

    CO_TRY(const auto retired, co_await reserved::list(*backend, reserved::retired));
    for (const auto& item : retired) {
      const auto* move = move_of(item.name);
      if (move == nullptr || !has_committed(move->report.state))
        report_discrepancy(backend, reserved::retired, item.name,
                           "is the old copy of a move whose commit the catalog lacks");
    }
    co_return Result<>();
  }

  RebuildDependencies deps_;
  RebuildRequest& request_;
  std::vector<Backend*> real_backends_;
  std::map<std::string, MoveRecord> moves_;  // By the label of their transfer.
  std::map<TransferId, LoadedTable> tables_;
  std::set<TransferId> undecided_;
  std::set<Location> in_use_;  // The folders that hold the junctions' directories.
  Catalog::Transaction changes_;
  std::vector<Rename> renames_;
};

}  // namespace

Async<> rebuild_from_backends(RebuildDependencies deps, RebuildRequest* request) {
  Rebuild rebuild(deps, *request);
  CO_ENSURE(co_await rebuild.survey());
  if (!request->doubts.empty() && !request->force) {
    co_return fail(Errc::guard_failed,
                   "the backends show changes that are in no copy of the catalog, and were left as they are. "
                   "Compare what is named above, and then run `nas-switch rebuild --force`");
  }
  co_return co_await rebuild.apply();
}

}  // namespace nas
