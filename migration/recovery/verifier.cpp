#include "migration/recovery/verifier.hpp"

#include <fmt/format.h>

#include "migration/copy/attribute_copy.hpp"
#include "migration/purge/leftover.hpp"
#include "migration/reserved_directory.hpp"
#include "migration/table_copy.hpp"
#include "migration/tree_walk.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas {
namespace {

constexpr Bytes compared_head = 64_KiB;

class Verifier {
 public:
  Verifier(const VerifierDependencies& deps, Backends& independent_clients)
      : deps_(deps), independent_clients_(independent_clients) {}

  Async<Findings> run(std::string path) {
    std::vector<const Backend*> backends;
    for (const auto& [id, backend] : deps_.backends) {
      if (id != BackendId::synthetic && backend.is_here()) backends.push_back(&backend);
    }
    CO_ENSURE(co_await for_each_index(backends.size(), backends.size(),
                                      [&](std::size_t i) { return check_backend(backends[i]); }));
    if (unreachable_.empty()) co_await deps_.junctions.run();
    reports_dead_ends_ = path == "/";
    if (reports_dead_ends_)
      std::ranges::copy(deps_.junctions.dead_ends(), std::back_inserter(findings_.problems));
    const auto top = path == "/" ? Router::root() : co_await deps_.files.directory_at(path);
    if (!top && (unreachable_.empty() || !failed_with(top, Errc::unavailable))) co_return fail(top.error());
    if (top) waiting_ = {{*top, path}};
    if (deps_.peers.is_cluster() && unreachable_.empty()) CO_ENSURE(co_await add_own_junctions(path));
    for (std::set<Identity> checked; !waiting_.empty();) {
      const auto [directory, at] = waiting_.back();
      waiting_.pop_back();
      if (!checked.insert(directory).second) continue;
      const auto part = co_await check_part(directory, at);
      CO_ENSURE(deps_.stopping.check());
      if (!part) problem(at, "not checked in full: " + part.error().message());
    }
    if (path == "/" && unreachable_.empty()) CO_ENSURE(co_await check_strays());
    for (const auto moves = deps_.catalog.moves(); const auto& [key, move] : moves) {
      if (deps_.backends.is_here(move.source.backend) && is_within(move.report.path, path))
        co_await check_leftover(move);
    }
    co_return findings_;
  }

 private:
  void problem(std::string_view path, std::string_view what) {
    if (findings_.problems.size() < limits::max_findings)
      findings_.problems.push_back(fmt::format("{}: {}", printable(path), what));
  }

  // A backend that does not answer is left out from then on, since each request to it would wait again.
  Async<> check_backend(const Backend* backend) {
    auto answered = co_await deps_.monitor.check(backend->name(), limits::verify_backend_timeout);
    // As `status` does, since this makes a pool ask each of its members.
    if (answered) answered = (co_await backend->call(op::GetSpace{backend->root()})).map([](auto&&) {});
    if (!answered) {
      unreachable_.insert(backend->id());
      problem("backend " + backend->name(), "not checked: " + answered.error().message());
    }
    for (const auto& found : deps_.monitor.problems(backend->name()))
      problem("backend " + backend->name(), found);
    co_return Result<>();
  }

  // Adds this site's junctions that lie below another site's part of the tree, which is not walked from here.
  Async<> add_own_junctions(std::string top) {
    for (const auto junctions = deps_.catalog.junctions(); const auto& [key, junction] : junctions) {
      if (!deps_.backends.is_here(junction.directory.backend)) continue;
      const auto path = co_await deps_.files.path_of(junction.identity);
      if (failed_with(path, Errc::unavailable)) co_return fail(path.error());
      if (path && is_within(*path, top)) waiting_.emplace_back(junction.identity, *path);
    }
    co_return Result<>();
  }

  // Checks a directory and all below it, as far as the next junctions.
  Async<> check_part(Identity directory, std::string path) {
    CO_TRY(const auto current, deps_.locations.location_of(directory));
    const auto backend = deps_.backends.find(current.location.backend);
    if ((backend && !(*backend)->is_here()) || unreachable_.contains(current.location.backend))
      co_return Result<>();
    if (backend && deps_.junctions.is_missing(current.location)) {
      if (!reports_dead_ends_)
        problem(path, fmt::format("its directory is gone from {}", (*backend)->name()));
      co_return Result<>();
    }
    const auto top = backend ? co_await (*backend)->call(op::GetAttributes{current.location.handle})
                             : fail(backend.error());
    if (failed_with(top, Errc::unavailable)) unreachable_.insert(current.location.backend);
    if (!top) {
      problem(path, fmt::format("cannot be read on {}: {}", backend ? (*backend)->name() : "its backend",
                                top.error().message()));
      co_return Result<>();
    }
    CO_ENSURE(co_await check_stub(directory, path));
    CO_ENSURE(co_await check_file(*backend, {current.location.handle, *top}, path));
    const auto* reader = independent_clients_.find(current.location.backend).value_or(*backend);
    co_return co_await walk_tree(
        *reader, current.location.handle, path, deps_.stopping,
        [this, backend](WalkedDirectory* walked) { return check_directory(*backend, walked); });
  }

  Async<> check_stub(Identity directory, std::string path) {
    const auto* junction = deps_.catalog.junction_of(directory);
    if (junction == nullptr) co_return Result<>();
    ++findings_.junctions;
    if (deps_.catalog.is_retiring(directory) || junction->stub.backend == BackendId::synthetic ||
        unreachable_.contains(junction->stub.backend))
      co_return Result<>();
    CO_TRY(const auto* backend, deps_.backends.find(junction->stub.backend));
    const auto hidden = co_await backend->list(junction->stub.handle);
    if (failed_with(hidden, Errc::unavailable)) {
      unreachable_.insert(backend->id());
      problem(path, fmt::format("its stub is not checked, as {} does not answer", backend->name()));
    }
    if (hidden && !hidden->empty()) {
      problem(path, fmt::format("its stub on {} holds {}, which clients cannot see", backend->name(),
                                printable(hidden->front().name)));
    }
    co_return Result<>();
  }

  Async<> check_directory(const Backend* backend, WalkedDirectory* directory) {
    std::vector<op::List::Item> here;
    for (auto& item : directory->items) {
      const auto path = join_path(directory->path, item.name);
      const auto* junction = deps_.catalog.junction_at(backend->at(item.entry->handle));
      if (junction != nullptr) {
        waiting_.emplace_back(junction->identity, path);
      } else {
        here.push_back(std::move(item));
      }
    }
    directory->items = std::move(here);
    co_return co_await for_each_index(
        directory->items.size(), limits::chunks_in_flight_per_file, [&](std::size_t i) {
          return check_file(backend, *directory->items[i].entry,
                            join_path(directory->path, directory->items[i].name));
        });
  }

  Async<> check_file(const Backend* backend, Entry file, std::string path) {
    CO_TRY(const auto identity, deps_.locations.identity_at(backend->at(file.handle)));
    CO_TRY(const auto current, deps_.locations.location_of(identity));
    if (current.location != backend->at(file.handle))
      problem(path, fmt::format("is on {}, but its handle leads elsewhere", backend->name()));
    CO_TRY(const auto entry, deps_.locations.entry_in_force(identity));
    if (!entry || entry->generation == Generation::born) co_return Result<>();
    ++findings_.files;
    if (entry->location == current.location) CO_ENSURE(co_await check_table_copy(backend, *entry, path));
    if (const auto other = independent_clients_.find(backend->id()))
      co_await compare(backend, *other, file, path);
    co_return Result<>();
  }

  Async<> check_table_copy(const Backend* backend, Forward entry, std::string path) {
    const auto lock = co_await reading_table_.acquire();
    if (!tables_.contains(entry.transfer)) {
      const bool is_written = std::ranges::none_of(deps_.catalog.moves(), [&](const auto& keyed) {
        return keyed.second.transfer == entry.transfer && !keyed.second.table_copied;
      });
      auto read = co_await read_table_copy(*backend, entry.transfer);
      auto& table = tables_[entry.transfer];
      if (!is_written) co_return Result<>();
      if (!read)
        problem(path, fmt::format("the copy of its forwarding table on {} cannot be read: {}",
                                  backend->name(), read.error().message()));
      if (read) table = std::move(*read);
    }
    const auto& table = tables_[entry.transfer];
    if (table && !copy_holds(*table, entry))
      problem(path, "is missing from the copy of its forwarding table");
    co_return Result<>();
  }

  // A file that changes meanwhile is passed over.
  Task<> compare(const Backend* backend, const Backend* other, Entry file, std::string path) {
    const op::Read head{file.handle, 0_B, compared_head};
    bool same_bytes = true;
    if (file.attributes.type == FileType::regular) {
      const auto ours = co_await read_fully(backend->files(), Caller::root(), head);
      const auto theirs = co_await read_fully(other->files(), Caller::root(), head);
      same_bytes = ours && theirs && ours->view() == theirs->view();
    }
    const auto now = co_await backend->call(op::GetAttributes{file.handle});
    if (!now || now->ctime != file.attributes.ctime) co_return;
    if (!same_bytes || fingerprint_of(*now) != fingerprint_of(file.attributes))
      problem(path, "reads differently through a second client");
  }

  // Junctions that the walk did not meet, and folders that nothing leads to.
  Async<> check_strays() {
    std::vector<Junction> junctions;
    for (const auto& [key, junction] : deps_.catalog.junctions()) junctions.push_back(junction);
    std::set<Location> in_use;
    for (const auto& junction : junctions) {
      const auto backend = deps_.backends.find(junction.directory.backend);
      if (!backend || !(*backend)->is_here()) continue;
      if (const auto folder = co_await (*backend)->parent_of(junction.directory.handle))
        in_use.insert((*backend)->at(*folder));
      if (deps_.junctions.is_missing(junction.stub)) continue;
      if (const auto path = co_await deps_.files.path_of(junction.identity); !path) {
        const auto stored = co_await (*backend)->path_of(junction.directory.handle);
        problem(fmt::format("{}:{}", (*backend)->name(), stored.value_or("?")),
                "no path leads to it, since its stub cannot be found: " + path.error().message());
      }
    }
    const auto is_moving = [](const auto& keyed) { return !has_ended(keyed.second.report.state); };
    if (!deps_.catalog.intents().empty() || std::ranges::any_of(deps_.catalog.moves(), is_moving))
      co_return Result<>();
    for (const auto& [id, backend] : deps_.backends) {
      if (!backend.is_here()) continue;
      for (const auto& folder : {reserved::incoming, reserved::moved})
        co_await check_folder(&backend, folder, &in_use);
    }
    co_return Result<>();
  }

  Task<> check_folder(const Backend* backend, std::string name, const std::set<Location>* in_use) {
    const auto path = fmt::format("/{}/{}", reserved_directory_name, name);
    const auto folder = co_await look_up_path(backend->files(), Caller::root(), path);
    if (!folder) co_return;
    for (const auto& item :
         (co_await backend->list(folder->handle)).value_or(std::vector<op::List::Item>())) {
      const auto is_its_leftover = [&](const auto& keyed) {
        return has_leftover(keyed.second.report) && reserved::label_of(keyed.second) == item.name &&
               (keyed.second.is_rename || !has_committed(keyed.second.report.state));
      };
      if (in_use->contains(backend->at(item.entry->handle)) ||
          std::ranges::any_of(deps_.catalog.moves(), is_its_leftover))
        continue;
      const auto contents = co_await backend->list(item.entry->handle);
      if (contents && !contents->empty())
        problem(fmt::format("{}:{}/{}", backend->name(), path, item.name),
                "belongs to no junction and no move");
    }
  }

  // An admin may have removed it on the server a moment ago.
  Task<> check_leftover(MoveRecord move) {
    const auto found = problem_with_leftover(move);
    if (found && (!unreachable_.empty() || (co_await deps_.leftovers.exists(move)).value_or(true)))
      problem(move.report.path, *found);
  }

  VerifierDependencies deps_;
  Backends& independent_clients_;
  std::set<BackendId> unreachable_;
  bool reports_dead_ends_ = false;  // All of them, and not just those that the walk meets.
  std::vector<std::pair<Identity, std::string>> waiting_;
  std::map<TransferId, std::optional<TableCopy>> tables_;
  Semaphore reading_table_{1};
  Findings findings_;
};

}  // namespace

Async<Findings> verify_site(VerifierDependencies deps, Backends& independent_clients, std::string path) {
  CO_TRY(const auto normal, normal_path(path));
  co_return co_await Verifier(deps, independent_clients).run(normal);
}

}  // namespace nas
