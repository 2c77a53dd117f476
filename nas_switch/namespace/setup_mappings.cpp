#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/namespace/router.hpp"
#include "nas_switch/namespace/setup.hpp"

namespace nas {
namespace {

using Wanted = std::map<std::string, BackendId>;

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

// Walks to the directory at `path`, making what is missing. The last step does not follow a junction.
Async<Location> make_stub(Estate estate, std::string path, std::optional<Location> present_stub = {}) {
  CO_TRY(const auto names, split_path(path));
  auto at = Router::root().birth;
  for (const auto& name : names) {
    if (const auto* junction = estate.catalog.junction_at(at)) at = junction->directory;
    CO_TRY(const auto* backend, estate.backends.find(at.backend));
    if (backend->is_own_folder(at.handle, name))
      co_return fail(Errc::invalid, "that name is the switch's own");
    CO_TRY(at.handle, co_await backend->find_or_make_directory(at.handle, name));
  }
  if (at == present_stub) co_return at;
  if (estate.catalog.junction_at(at) != nullptr)
    co_return fail(Errc::exists, "a directory that has moved is there");
  CO_TRY(const auto* backend, estate.backends.find(at.backend));
  CO_TRY(const auto covered, co_await backend->list(at.handle));
  if (!covered.empty()) {
    co_return fail(Errc::not_empty,
                   fmt::format("that directory on '{}' is not empty, and its files would be hidden; "
                               "choose another path",
                               backend->name()));
  }
  co_return at;
}

Async<> withdraw_unwanted(Estate estate, Wanted wanted) {
  bool changed = false;
  Catalog::Transaction transaction;
  for (const auto& [key, applied] : estate.catalog.mappings()) {
    const auto now = wanted.find(applied.path);
    if (now != wanted.end() && now->second == applied.backend) continue;
    if (const auto* junction = unmoved_junction(estate.catalog, applied)) {
      transaction.erase(*junction).erase(applied);
      changed = true;
    } else if (now == wanted.end()) {
      const auto* moved = estate.catalog.junction_of(applied.identity);
      if (moved != nullptr && moved->stub.backend == BackendId::synthetic) {
        co_return fail(Errc::invalid,
                       fmt::format("{} has moved since it was mapped, and its files would be out of "
                                   "reach without its entry under `namespace`",
                                   printable(applied.path)));
      }
    } else {
      CO_TRY(const auto residence, estate.whereabouts.residence_of(applied.identity));
      if (residence.location.backend == now->second) continue;  // As after `drain`.
      co_return fail(Errc::invalid,
                     fmt::format("{} has moved since it was mapped; under `namespace`, name the backend "
                                 "that it was first mapped to, or the one that holds it now",
                                 printable(applied.path)));
    }
  }
  if (changed) CO_ENSURE(co_await estate.catalog.commit(std::move(transaction)));
  co_return Result<>();
}

Async<> map_backend(Estate estate, std::string path, const Backend* backend, std::string ancestry) {
  const auto root = backend->at(backend->root());
  if (estate.catalog.junction_at(root) != nullptr)
    co_return fail(Errc::exists, "it is mapped at another path already");
  CO_TRY(const auto stub, co_await make_stub(estate, path));
  CO_TRY(const auto identity, estate.whereabouts.identity_at(stub));
  co_return co_await estate.catalog.commit(Catalog::Transaction()
                                               .put(Junction{identity, stub, root})
                                               .put(Mapping{path, backend->id(), identity, ancestry}));
}

// After a change of the mappings above it, a junction needs a stub in the tree that is there now.
Async<> restub(Estate estate, Mapping mapping) {
  Catalog::Transaction transaction;
  if (const auto* present = estate.catalog.junction_of(mapping.identity)) {
    auto junction = *present;
    CO_TRY(junction.stub, co_await make_stub(estate, mapping.path, junction.stub));
    transaction.put(junction);
  }
  co_return co_await estate.catalog.commit(transaction.put(mapping));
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

Async<> apply_mappings(Estate estate, std::map<std::string, std::string> mappings) {
  Wanted wanted;
  for (const auto& [path, name] : mappings) {
    CO_TRY(const auto* backend, estate.backends.find(name));
    wanted[path] = backend->id();
  }
  CO_ENSURE(co_await withdraw_unwanted(estate, wanted));

  for (const auto& [path, name] : mappings) {  // Parents sort first.
    const auto ancestry = ancestry_of(estate.catalog, path);
    const auto* applied = applied_at(estate.catalog, path);
    Result<> done;
    if (applied == nullptr) {
      done = co_await map_backend(estate, path, *estate.backends.find(name), ancestry);
    } else if (applied->ancestry != ancestry) {
      done = co_await restub(estate, {path, applied->backend, applied->identity, ancestry});
    }
    if (!done) co_return fail(done.error(), fmt::format("cannot map {} to '{}'", printable(path), name));
  }
  co_return Result<>();
}

}  // namespace nas
