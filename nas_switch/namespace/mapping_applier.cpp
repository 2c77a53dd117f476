#include "nas_switch/namespace/mapping_applier.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/namespace/router.hpp"

namespace nas {
namespace {

const Mapping* applied_at(const Catalog& catalog, const std::string& path) {
  const auto found = catalog.mappings().find(stored::key_of(Mapping{.path = path}));
  return found == catalog.mappings().end() ? nullptr : &found->second;
}

// The mapping's junction, if it still leads to the root of the backend that was mapped.
const Junction* unmoved_junction(const Catalog& catalog, const Mapping& mapping) {
  const auto* junction = catalog.junction_of(mapping.identity);
  const auto& backend = catalog.backends().at(stored::key_of(BackendRecord{.id = mapping.backend}));
  return junction != nullptr && junction->directory == Location{backend.id, backend.root} ? junction
                                                                                          : nullptr;
}

tl::unexpected<Error> left_to(std::string_view site) {
  return fail(Errc::moved, fmt::format("waiting for the switch at {}", site));
}

std::string ancestry_of(const Catalog& catalog, const std::string& path) {
  std::string ancestry;
  for (const auto& [key, above] : catalog.mappings()) {
    if (above.path != path && is_within(path, above.path))
      ancestry += fmt::format("{}={};", key, raw(above.backend));
  }
  return ancestry;
}

}  // namespace

// Walks to the directory at `path`, making what is missing. The last step does not follow a junction.
Async<Location> MappingApplier::make_stub(std::string path) {
  CO_TRY(const auto names, split_path(path));
  auto at = Router::root().birth;
  const Backend* backend = *deps_.backends.find(at.backend);
  for (const auto& name : names) {
    if (const auto* junction = deps_.catalog.junction_at(at)) at = junction->directory;
    CO_TRY(backend, deps_.backends.find(at.backend));
    if (backend->is_reserved_directory(at.handle, name))
      co_return fail(Errc::invalid, "that name is the switch's own");
    if (backend->is_here()) {
      CO_TRY(at.handle, co_await backend->find_or_make_directory(at.handle, name));
      continue;
    }
    if (deps_.peers.is_cut_off(backend->home())) co_return left_to(backend->home());
    CO_TRY(const auto found, co_await backend->find(at.handle, name));
    if (!found) co_return left_to(backend->home());
    at.handle = found->handle;
  }
  if (!backend->is_here()) co_return left_to(backend->home());
  if (deps_.leases.any()) CO_ENSURE(co_await deps_.leases.recall_everything());
  co_return at;
}

// Keeps clients out of a directory that is about to be covered.
Async<Gate::ExclusiveGuard> MappingApplier::hold_empty(Location stub) {
  if (deps_.catalog.junction_at(stub) != nullptr)
    co_return fail(Errc::exists, "a directory that has moved is there");
  CO_TRY(const auto identity, deps_.locations.identity_at(stub));
  Gate::ExclusiveGuard held;
  if (stub.backend != BackendId::synthetic) {
    CO_TRY(held, co_await deps_.gate.enter_exclusive({identity.file_id()}));
    CO_ENSURE(co_await deps_.leases.recall({identity.file_id()}));
  }
  CO_TRY(const auto* backend, deps_.backends.find(stub.backend));
  CO_TRY(const auto covered, co_await backend->list(stub.handle));
  if (covered.empty()) co_return held;
  co_return fail(Errc::not_empty,
                 fmt::format("that directory on '{}' is not empty, and its files would be hidden; "
                             "choose another path",
                             backend->name()));
}

// In a cluster the other sites go on working meanwhile, and so do this one's moves.
Async<> MappingApplier::commit_unless_outdated(Catalog::Transaction transaction,
                                               std::uint64_t junction_changes, BackendId stub_holder) {
  CO_ENSURE(co_await deps_.catalog.confirm());
  co_return co_await deps_.catalog.commit([&]() -> Result<Catalog::Transaction> {
    if (junction_changes != deps_.catalog.junction_changes())
      return fail(Errc::moved, "the junctions have changed");
    for (const auto& [key, move] : deps_.catalog.moves()) {
      if (deps_.peers.is_cluster() && move.source.backend == stub_holder && !has_ended(move.report.state))
        return fail(Errc::moved, fmt::format("waiting for move {} to end", raw(move.report.id)));
    }
    return transaction;
  });
}

Async<> MappingApplier::withdraw_unwanted(Wanted wanted) {
  const auto junction_changes = deps_.catalog.junction_changes();
  bool changed = false;
  Catalog::Transaction transaction;
  for (const auto mappings = deps_.catalog.mappings(); const auto& [key, applied] : mappings) {
    const auto now = wanted.find(applied.path);
    if (now != wanted.end() && now->second == applied.backend) continue;
    // Left to the backend's home, so that a site with an older config takes nothing away from the others.
    const auto& home = deps_.catalog.backends().at(stored::key_of(BackendRecord{.id = applied.backend})).home;
    if (home != deps_.peers.own_site() && std::ranges::count(deps_.peers.sites(), home) > 0) continue;
    if (const auto* junction = unmoved_junction(deps_.catalog, applied)) {
      transaction.erase(*junction).erase(applied);
      changed = true;
    } else if (now == wanted.end()) {
      const auto* moved = deps_.catalog.junction_of(applied.identity);
      if (moved != nullptr && moved->stub.backend == BackendId::synthetic) {
        co_return fail(Errc::invalid,
                       fmt::format("{} has moved since it was mapped, and its files would be out of "
                                   "reach without its entry under `namespace`",
                                   printable(applied.path)));
      }
    } else {
      CO_TRY(const auto current, co_await deps_.locator.confirmed_location(applied.identity));
      if (current.location.backend == now->second) continue;  // As after `drain`.
      co_return fail(Errc::invalid,
                     fmt::format("{} has moved since it was mapped; under `namespace`, name the backend "
                                 "that it was first mapped to, or the one that holds it now",
                                 printable(applied.path)));
    }
  }
  if (!changed) co_return Result<>();
  CO_ENSURE(co_await commit_unless_outdated(std::move(transaction), junction_changes));
  co_return co_await deps_.leases.recall_everything();
}

Async<> MappingApplier::map_backend(std::string path, const Backend* backend, std::string ancestry) {
  const auto junction_changes = deps_.catalog.junction_changes();
  const auto root = backend->at(backend->root());
  if (deps_.catalog.junction_at(root) != nullptr)
    co_return fail(Errc::exists, "it is mapped at another path already");
  CO_TRY(const auto stub, co_await make_stub(path));
  CO_TRY(const auto held, co_await hold_empty(stub));
  CO_TRY(const auto identity, deps_.locations.identity_at(stub));
  CO_TRY(const auto current, deps_.locations.location_of(identity));
  // The backend's home would count the directory's moves from zero again.
  if (current.generation != Generation::born && !backend->is_here())
    co_return fail(Errc::exists, "an empty directory that has been moved is there; remove it");
  Catalog::Transaction transaction;
  transaction.put(Junction{identity, stub, root}).put(Mapping{path, backend->id(), identity, ancestry});
  co_return co_await commit_unless_outdated(transaction, junction_changes, stub.backend);
}

// After a change of the mappings above it, a junction needs a stub in the tree that is there now.
Async<> MappingApplier::restub(Mapping mapping) {
  const auto junction_changes = deps_.catalog.junction_changes();
  Catalog::Transaction transaction;
  Gate::ExclusiveGuard held;
  Junction junction;
  if (const auto* present = deps_.catalog.junction_of(mapping.identity)) {
    junction = *present;
    CO_TRY(const auto stub, co_await make_stub(mapping.path));
    if (std::exchange(junction.stub, stub) != stub) {
      CO_TRY(held, co_await hold_empty(stub));
    }
    transaction.put(junction);
  }
  co_return co_await commit_unless_outdated(transaction.put(mapping), junction_changes,
                                            junction.stub.backend);
}

Async<> MappingApplier::apply(std::map<std::string, std::string> mappings) {
  Wanted wanted;
  for (const auto& [path, name] : mappings) {
    const auto backend = deps_.backends.find(name);
    if (!deps_.peers.is_cluster()) CO_ENSURE(backend);
    wanted[path] = backend ? std::optional((*backend)->id()) : std::nullopt;
  }
  CO_ENSURE(co_await withdraw_unwanted(wanted));
  Result<> outcome;
  std::vector<std::string> open;
  for (const auto& [path, name] : mappings) {  // Parents sort first.
    if (std::ranges::any_of(open, [&, &path = path](const auto& above) { return is_within(path, above); }))
      continue;
    const auto ancestry = ancestry_of(deps_.catalog, path);
    const auto* applied = applied_at(deps_.catalog, path);
    Result<> done;
    if (!wanted[path]) {
      done = fail(Errc::moved, "its site's switch has not started with it yet");
    } else if (applied == nullptr) {
      done = co_await map_backend(path, *deps_.backends.find(name), ancestry);
    } else if (applied->backend != wanted[path] && unmoved_junction(deps_.catalog, *applied) != nullptr) {
      done = fail(Errc::moved, "the home of the backend that is there has not started with this config yet");
    } else if (applied->ancestry != ancestry) {
      done = co_await restub({path, applied->backend, applied->identity, ancestry});
    }
    if (done) continue;
    outcome = fail(done.error(), fmt::format("cannot map {} to '{}'", printable(path), name));
    if (!failed_with(done, Errc::moved)) break;
    open.push_back(path);
  }
  co_return outcome;
}

}  // namespace nas
