#include "migration/monitor/markers.hpp"

#include "migration/reserved_directory.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas {
namespace {

std::string commit_prefix(const Catalog& catalog) {
  return fmt::format("last-move-{}-", catalog.installation());
}

// A server that squashes root, or that refuses such names, has never been given a marker.
bool shows_none(const Error& error) {
  constexpr std::array refusals{Errc::not_found, Errc::access_denied, Errc::not_permitted, Errc::invalid};
  return std::ranges::count(refusals, error.code) > 0;
}

}  // namespace

Async<std::optional<Markers>> read_markers(const Backend& backend) {
  const auto found = co_await backend.call(op::Lookup{backend.root(), std::string(reserved_directory_name)});
  if (!found && !shows_none(found.error())) co_return fail(found.error());
  if (!found || !found->entry.attributes.is_directory()) co_return std::nullopt;

  // Names alone, since a pool may be unable to describe a file whose member is down.
  Markers markers{found->entry};
  for (DirectoryReader reader(backend.files(), Caller::background(), markers.folder.handle);
       !reader.done();) {
    auto items = co_await reader.next_names();
    if (!items && shows_none(items.error())) co_return std::nullopt;
    CO_ENSURE(items);
    for (auto& item : *items) markers.names.insert(std::move(item.name));
  }
  co_return markers;
}

Async<> write_marker(const Backend& backend, Handle folder, std::string name) {
  const auto made = co_await backend.call(op::Create{folder, name, op::Create::How::guarded, {.mode = 0600}});
  if (!made && !failed_with(made, Errc::exists)) co_return fail(made.error());
  co_return Result<>();
}

std::string identity_marker(const Catalog& catalog, BackendId backend) {
  return fmt::format("backend-{}-{}", catalog.installation(), raw(backend));
}

std::string commit_marker(const Catalog& catalog, TransferId move) {
  return commit_prefix(catalog) + reserved::label_of(move);
}

Async<> advance_commit_marker(const Backend& backend, Handle folder, const Catalog& catalog, TransferId from,
                              TransferId to) {
  const auto marker = commit_marker(catalog, to);
  if (from != to && co_await backend.call(op::Rename{folder, commit_marker(catalog, from), folder, marker}))
    co_return Result<>();
  co_return co_await write_marker(backend, folder, marker);
}

std::vector<TransferId> marked_commits(const Catalog& catalog, const Markers& markers) {
  const auto prefix = commit_prefix(catalog);
  std::vector<TransferId> moves;
  for (const auto& name : markers.names) {
    if (!name.starts_with(prefix)) continue;
    const auto move = TransferId(std::strtoull(name.c_str() + prefix.size(), nullptr, 16));
    if (name == prefix + reserved::label_of(move)) moves.push_back(move);
  }
  return moves;
}

}  // namespace nas
