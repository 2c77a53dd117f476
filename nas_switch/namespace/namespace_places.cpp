// The namespace's answers to admins: which path is where.

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/limits/namespace.hpp"
#include "nas_switch/namespace/namespace.hpp"

namespace nas {

Async<Identity> Namespace::directory_at(std::string path) {
  const auto entry = co_await look_up_path(*this, Caller::root(), path);
  if (!entry) co_return fail(entry.error(), printable(path));
  if (!entry->attributes.is_directory())
    co_return fail(Errc::not_directory, printable(path) + ": not a directory");
  co_return deps_.handle_codec.decode(entry->handle);
}

Async<Place> Namespace::place_of(Location directory) {
  if (directory.backend == BackendId::synthetic) co_return Place{};
  CO_TRY(auto* backend, deps_.backends.find(directory.backend));
  CO_TRY(auto path, co_await backend->path_of(directory.handle));
  co_return Place{backend->name(), backend->site(), std::move(path)};
}

Async<Place> Namespace::locate(std::string path) {
  CO_TRY(const auto names, split_path(path));
  auto at = Router::root();
  auto last_junction = at;
  std::vector<std::string> below;
  for (const auto& name : names) {
    const auto found = co_await deps_.router.call(Caller::root(), op::Lookup{handle_of(at), name});
    if (!found) co_return fail(found.error(), printable(path));
    at = identity_of(found->entry.handle);
    below.push_back(name);
    if (deps_.catalog.junction_of(at) == nullptr) continue;
    last_junction = at;
    below.clear();
  }
  CO_TRY(const auto current, deps_.locations.location_of(last_junction));
  CO_TRY(auto place, co_await place_of(current.location));
  if (place.backend.empty()) co_return place;
  for (const auto& name : below) place.backend_path = join_path(place.backend_path, name);
  co_return place;
}

Async<std::string> Namespace::path_of(Identity directory) {
  std::string path;
  for (std::size_t depth = 0; directory != Router::root(); ++depth) {
    if (depth == limits::max_depth) co_return fail(Errc::name_too_long);
    Location named;
    if (deps_.catalog.junction_of(directory) == nullptr) {
      CO_TRY(const auto current, co_await deps_.locator.confirmed_location(directory));
      named = current.location;
    }
    if (const auto* junction = deps_.catalog.junction_of(directory)) named = junction->stub;
    CO_TRY(auto* backend, deps_.backends.find(named.backend));
    CO_TRY(const auto name, co_await backend->name_of(named.handle));
    path.insert(0, "/" + name.name);
    CO_TRY(directory, co_await deps_.locator.confirmed_identity(name.directory));
  }
  co_return path.empty() ? "/" : path;
}

Async<std::vector<PlacedDirectory>> Namespace::junctions() {
  std::set<Identity> directories{Router::root()};
  for (const auto& [key, junction] : deps_.catalog.junctions()) directories.insert(junction.identity);

  std::vector<PlacedDirectory> placed;
  for (const auto& directory : directories) {
    const auto path = co_await path_of(directory);
    if (failed_with(path, Errc::unavailable)) co_return fail(path.error());
    if (!path) continue;  // Removed meanwhile, or below a backend that is no longer mapped.
    CO_TRY(const auto current, deps_.locations.location_of(directory));
    auto place = co_await place_of(current.location);
    if (failed_with(place, Errc::unavailable)) co_return fail(place.error());
    if (place) placed.push_back({*path, std::move(*place)});
  }
  std::ranges::sort(placed, {}, &PlacedDirectory::path);
  co_return placed;
}

}  // namespace nas
