#include "migration/copy/mirror.hpp"

#include <fmt/format.h>

#include "migration/copy/data_copy.hpp"
#include "migration/copy/handover.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/yielder.hpp"
#include "nas_switch/fs/flush.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {

Mirror::Mirror(const Dependencies& deps, Transfer& transfer, std::set<Identity> left_behind)
    : deps_(deps),
      transfer_(transfer),
      names_(deps.catalog, deps.locations, deps.gate, transfer, tree_, std::move(left_behind)),
      attributes_(transfer),
      watch_(deps.gate.watch(*this)) {}

Async<> Mirror::run(Round round) {
  for (auto due = std::exchange(tree_.names_due, {}); !due.empty();) {
    CO_ENSURE(co_await names_.run_batch(&due, round == Round::fenced));
    CO_ENSURE(co_await save(limits::entries_per_save));
  }
  CO_ENSURE(co_await names_.empty_trash(round == Round::fenced));
  // A copy has its entry before it has any bytes. Otherwise a crash would cost them all, and a roll-back
  // could not tell whose copy it is.
  CO_ENSURE(co_await (round == Round::copy ? save() : list_new_copies()));

  std::vector<Node*> nodes;
  for (Yielder yielder; const auto& [node, due] : tree_.contents_due) {
    if (yielder.is_due()) co_await Yielder::yield();
    nodes.push_back(node);
  }
  CO_ENSURE(co_await for_each_index(nodes.size(), transfer_.files_in_flight(), [&](std::size_t i) {
    return update(nodes[i], std::move(tree_.contents_due.extract(nodes[i]).mapped()), round);
  }));
  if (target_spools_ && round != Round::copy) CO_ENSURE(co_await flush_directories(std::move(nodes)));
  co_return co_await save();
}

Async<> Mirror::flush(const Node* node) {
  const auto flushed = co_await flush_to_server(transfer_.target.files(), Caller::background(), node->copy,
                                                {.clock = transfer_.clock,
                                                 .stopping = *transfer_.interrupted,
                                                 .timeout = limits::copier_timeout,
                                                 .pause = limits::retry_pause,
                                                 .waits_out_outages = true});
  if (flushed || failed_with(flushed, Errc::cancelled)) co_return flushed;
  co_return transfer_.target_failed(flushed.error());
}

// On a share, the attributes of files are stored with their directory, so that has to be flushed too.
Async<> Mirror::flush_directories(std::vector<Node*> updated) {
  std::set<const Node*, BySerial> directories;
  for (Yielder yielder; const auto* node : updated) {
    if (yielder.is_due()) co_await Yielder::yield();
    if (node->is_directory()) directories.insert(node);
    for (const auto& link : node->links) {
      if (link.parent != &tree_.trash) directories.insert(link.parent);
    }
  }
  for (const auto* directory : directories) {
    if (const auto flushed = co_await flush(directory); !flushed)
      co_return fail(flushed.error(), tree_.path_of(*directory));
  }
  co_return Result<>();
}

Forward Mirror::entry_of(const Node& node) const {
  const auto seen = node.seen.value_or(Attributes());
  return {transfer_.id,
          node.identity,
          node.generation,
          transfer_.target.at(node.copy),
          node.masks,
          node.stub,
          transfer_.source.at(node.source),
          fingerprint_of(seen),
          seen.ctime};
}

// Saves entries for the new copies in this site's table only, which spares a fenced round the trip to the
// target's site. They stay in `unsaved`, so the next `save` sends them there.
Async<> Mirror::list_new_copies() {
  std::vector<Forward> entries;
  for (const auto& source : tree_.unsaved) {
    const auto* node = tree_.find(source);
    if (node != nullptr && node->type == FileType::regular && !node->seen) entries.push_back(entry_of(*node));
  }
  if (entries.empty()) co_return Result<>();
  co_return co_await deps_.table.save(transfer_.id, std::move(entries));
}

Async<> Mirror::update(Node* node, ContentsDue due, Round round) {
  CO_ENSURE(transfer_.interrupted->check());
  const auto updated = co_await update_contents(node, &due, round);
  if (failed_with(updated, Errc::stale) && node != &top()) {
    node->seems_gone = true;
    tree_.recheck_links(*node);  // It stays due until its parent confirms that it is gone.
  } else if (!updated) {
    co_return fail(updated.error(), tree_.path_of(*node));
  }
  if (!updated || round == Round::copy || !due.to_verify.empty()) tree_.contents_due[node].add(due);
  if (!node->is_directory()) ++transfer_.progress.files_done;
  co_return co_await save(limits::entries_per_save);
}

Async<> Mirror::update_contents(Node* node, ContentsDue* due, Round round) {
  if (round == Round::copy && node->type != FileType::regular) co_return Result<>();
  CO_TRY(auto source, co_await transfer_.source.call(op::GetAttributes{node->source}));
  if (node->seen && !node->touched_by_client) {
    source.atime = node->seen->atime;  // Our own reading has changed it.
    if (source.mtime != node->seen->mtime || source.size != node->seen->size) due->to_verify.add(whole_file);
  }
  node->seen = source;

  if (node->type == FileType::regular) {
    DataCopy data(transfer_, *node, source);
    CO_ENSURE(co_await data.copy(due));
    if (target_spools_) CO_ENSURE(co_await flush(node));  // So that it is read back from the server.
    if (round == Round::copy) co_return Result<>();
    CO_ENSURE(co_await data.verify(due));
    if (!due->to_verify.empty() && ++node->unexplained_repairs > limits::max_unexplained_repairs) {
      co_return fail(Errc::io,
                     fmt::format("the copy keeps differing; either the file is being written directly on {}, "
                                 "or {} does not store what it is given",
                                 transfer_.source.name(), transfer_.target.name()));
    }
  } else {
    *due = {};
  }

  CO_TRY(const auto current, deps_.locations.location_of(node->identity));
  source.mtime = current.masks.mtime(source.mtime);
  CO_TRY(const auto copy, co_await attributes_.copy(node, source));
  node->masks = {{copy.ctime, current.masks.ctime(source.ctime)}, {copy.mtime, source.mtime}};
  tree_.unsaved.insert(node->source);
  if (!node->is_directory() && node->links.size() != source.links)
    mismatched_link_counts_.insert(node->source);
  co_return Result<>();
}

Async<> Mirror::save(std::size_t at_least) {
  if (at_least > 1 && tree_.unsaved.size() < at_least) co_return Result<>();
  const auto lock = co_await saving_.acquire();
  while (tree_.unsaved.size() >= at_least) {
    EntryBatch batch;
    Bytes state_size;
    Yielder yielder;
    while (!tree_.unsaved.empty() &&
           batch.entries.size() + batch.dropped_origins.size() < limits::entries_per_save &&
           state_size < limits::file_state_per_save) {
      if (yielder.is_due()) co_await Yielder::yield();
      const auto origin = transfer_.source.at(tree_.unsaved.extract(tree_.unsaved.begin()).value());
      const auto* node = tree_.find(origin.handle);
      if (node == nullptr) {
        batch.dropped_origins.push_back(origin);
        continue;
      }
      batch.entries.push_back(entry_of(*node));
      if (node->stub) continue;
      CO_TRY(auto state, deps_.file_state.read_file(origin));
      for (auto& [file, kind, records] : state) {
        state_size += size_of(records);
        batch.file_state.push_back({transfer_.target.at(node->copy), kind, std::move(records)});
      }
    }
    CO_TRY(target_table_, co_await deps_.handover.save(transfer_.id, transfer_.target, std::move(batch)));
  }
  co_return Result<>();
}

Async<> Mirror::rescan() {
  tree_.contents_due[tree_.staging.children.begin()->second];
  std::vector<const Node*> directories;
  co_await tree_.for_each([&](Node& node) {
    if (!node.is_directory()) return;
    tree_.names_due[&node] = {.all = true};
    directories.push_back(&node);
  });
  CO_ENSURE(co_await for_each_index(directories.size(), limits::files_in_flight,
                                    [&](std::size_t i) { return names_.check_copy(directories[i]); }));
  CO_ENSURE(co_await run(Round::verify));
  for (auto* node : co_await files_changed_by_clients()) tree_.contents_due[node].to_verify.add(whole_file);
  co_return co_await run(Round::verify);
}

// The times of these files cannot show whether they were also changed directly on the source.
Task<std::vector<Node*>> Mirror::files_changed_by_clients() {
  std::vector<Node*> busy;
  co_await tree_.for_each([&](Node& node) {
    if (node.type == FileType::regular && node.touched_by_client) busy.push_back(&node);
  });
  co_return busy;
}

Async<bool> Mirror::is_complete() {
  if (!is_current()) co_return false;
  // The gate does not report the removal of a link outside the tree, so these are asked for again.
  for (const auto& source : std::exchange(mismatched_link_counts_, {})) {
    auto* node = tree_.find(source);
    if (node == nullptr || node->links.size() == node->seen->links) continue;
    const auto now = co_await transfer_.source.call(op::GetAttributes{source});
    if (!now && !failed_with(now, Errc::stale)) co_return fail(now.error());
    if (now && now->links > node->links.size() && now->ctime == node->seen->ctime) {
      if (!is_current()) {
        mismatched_link_counts_.insert(source);
        continue;
      }
      co_return fail(Errc::cross_backend, hard_link_leaves(tree_.path_of(*node)));
    }
    tree_.recheck_links(*node);
    tree_.contents_due[node];
  }
  co_return is_current();
}

void Mirror::slow_writers() {
  write_delay_ = std::clamp(write_delay_ * 2, limits::min_write_delay, limits::max_write_delay);
}

Duration Mirror::delay(const FileSet& files, Bytes size) {
  if (write_delay_ == Duration::zero() ||
      std::ranges::none_of(files, [this](FileId file) { return covers(file); }))
    return {};
  const auto units = 1 + static_cast<Duration::rep>(size.count() / limits::bytes_per_write_delay.count());
  return writers_.reserve(transfer_.clock.instant(), write_delay_ * units, limits::max_total_write_delay);
}

std::vector<const Node*> Mirror::stubs() {
  std::vector<const Node*> found;
  for (const auto& source : names_.stubs_seen()) {
    if (const auto* node = tree_.find(source); node != nullptr && node->stub) found.push_back(node);
  }
  return found;
}

Task<> Mirror::close() {
  watch_.reset();
  return tree_.clear();
}

Task<TreeSize> Mirror::size() {
  TreeSize size;
  co_await tree_.for_each([&](const Node& node) {
    if (!node.stub) ++(node.is_directory() ? size.directories : size.files);
    if (node.type == FileType::regular) size.bytes += node.copy_size;
  });
  co_return size;
}

Async<std::optional<std::string>> Mirror::find_missed_write() {
  for (auto* node : co_await files_changed_by_clients()) {
    const auto differences = co_await DataCopy(transfer_, *node, *node->seen).compare();
    if (failed_with(differences, Errc::not_found)) continue;  // A client has removed it since.
    CO_ENSURE(differences);
    if (differences->empty()) continue;
    if (!transfer_.target.is_here()) {
      // What clients have written since is known only to the new home's gate, but it shows in the ctime.
      const auto copy = co_await transfer_.target.call(op::GetAttributes{node->copy});
      if (failed_with(copy, Errc::unavailable)) co_return fail(copy.error());
      if (copy && copy->ctime == node->masks.ctime.actual) co_return tree_.path_of(*node);
      continue;
    }
    // A write in flight is not on record yet.
    CO_ENSURE(co_await deps_.gate.enter_exclusive({node->identity.file_id()}));
    const auto& rewritten = tree_.contents_due[node].to_copy;
    if (!std::ranges::all_of(*differences, [&](Range run) { return rewritten.overlaps(run); }))
      co_return tree_.path_of(*node);
  }
  co_return std::nullopt;
}

std::string hard_link_leaves(std::string_view path) {
  return fmt::format(
      "{} has a hard link outside the directory; remove that link, or move a directory that holds both",
      path);
}

}  // namespace nas
