#include "nas_switch/home/backend.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {

Backend::Backend(BackendRecord record, std::string site, std::shared_ptr<FileSystem> files, Reach reach)
    : record_(std::move(record)),
      site_(std::move(site)),
      files_(std::move(files)),
      reach_(reach),
      last_names_(limits::remembered_directories) {}

bool Backend::is_reserved_directory(const Handle& directory, std::string_view name) const {
  return directory == root() && folded(name) == reserved_directory_name;
}

Async<std::optional<Entry>> Backend::find(Handle directory, std::string name) const {
  return look_up(*files_, Caller::background(), directory, std::move(name));
}

Async<std::vector<op::List::Item>> Backend::list(Handle directory, Lister lister) const {
  CO_TRY(auto items, co_await lister(*files_, Caller::background(), directory));
  std::erase_if(items, [&](const auto& item) { return is_reserved_directory(directory, item.name); });
  co_return items;
}

Async<Entry> Backend::find_or_make(Handle parent, std::string name, Mode mode) const {
  CO_TRY(auto entry, co_await find(parent, name));
  if (!entry) {
    const auto made =
        co_await call(op::Make{.directory = parent, .name = name, .attributes = {.mode = mode}});
    if (made) co_return made->entry;
    if (!failed_with(made, Errc::exists)) co_return fail(made.error());
    CO_TRY(entry, co_await find(parent, name));
  }
  if (!entry || !entry->attributes.is_directory()) co_return fail(Errc::not_directory);
  co_return *entry;
}

Async<Handle> Backend::find_or_make_directory(Handle parent, std::string name) const {
  co_return (co_await find_or_make(parent, std::move(name), 0755)).map(&Entry::handle);
}

Async<Handle> Backend::reserved_directory(std::vector<std::string> names) const {
  auto folder = co_await find_or_make(root(), std::string(reserved_directory_name), 0700);
  if (folder) CO_ENSURE(co_await check_private(*folder));
  for (const auto& below : names) {
    if (folder) folder = co_await find_or_make(folder->handle, below, 0755);
  }
  if (folder) co_return folder->handle;
  const bool refused = failed_with(folder, Errc::access_denied) || failed_with(folder, Errc::not_permitted);
  std::string_view remedy = refused ? "; export it to the switch with no_root_squash" : "";
  if (failed_with(folder, Errc::read_only))
    remedy = "; a move writes to both of its backends, so make this one writable";
  co_return fail(folder.error().code, fmt::format("cannot use {} on {}: {}{}", reserved_directory_name,
                                                  name(), folder.error().message(), remedy));
}

// Moved directories lie in the reserved directory without the ancestors that kept other users out of them.
// The mode is enough to judge by, because with an ACL the group's bits are its mask.
Async<> Backend::check_private(Entry reserved_directory) const {
  const auto& folder = reserved_directory.attributes;
  if (folder.uid == Uid::root && (folder.mode & 077) == 0) co_return Result<>();
  // On a share, owner and mode are only the switch's own record, which may have been lost.
  CO_TRY(const auto capabilities, co_await call(op::GetCapabilities{root()}));
  if (!capabilities.private_files) {
    CO_TRY(const auto inside, co_await list(reserved_directory.handle));
    if (std::ranges::count(inside, "moved", &op::List::Item::name) > 0) co_return Result<>();
  }
  const auto place = fmt::format("{} on {}", reserved_directory_name, name());
  if (!capabilities.private_files)
    co_return fail(Errc::access_denied, place + " was not made by the switch; rename it on the server");
  if (folder.uid != Uid::root) {
    co_return fail(
        Errc::access_denied,
        fmt::format("{} belongs to user {}, who could read or change all that moves there. If that "
                    "user made it, rename it on the server. If the server squashes root, export it "
                    "to the switch with no_root_squash, and give the folder to root",
                    place, raw(folder.uid)));
  }
  co_return fail(
      Errc::access_denied,
      fmt::format("{} has mode {:o}, so others could read all that moves there; give it mode 700 on "
                  "the server",
                  place, folder.mode));
}

Async<Handle> Backend::parent_of(Handle directory) const {
  if (directory == root()) co_return directory;
  CO_TRY(const auto parent, co_await call(op::Lookup{directory, ".."}));
  co_return parent.entry.handle;
}

Async<Name> Backend::name_of(Handle directory) {
  CO_TRY(const auto parent, co_await parent_of(directory));
  if (const auto* remembered = last_names_.find(directory)) {
    const auto name = *remembered;
    CO_TRY(const auto entry, co_await find(parent, name));
    if (entry && entry->handle == directory) co_return Name{at(parent), name};
  }
  for (DirectoryReader reader(*files_, Caller::background(), parent); !reader.done();) {
    CO_TRY(const auto items, co_await reader.next_page());
    for (const auto& item : items) {
      if (item.entry->handle == directory) co_return Name{at(parent), last_names_.put(directory, item.name)};
    }
  }
  co_return fail(Errc::not_found);
}

Async<std::string> Backend::path_of(Handle directory) {
  std::string path;
  for (std::size_t depth = 0; directory != root(); ++depth) {
    if (depth == limits::max_depth) co_return fail(Errc::name_too_long);
    CO_TRY(const auto named, co_await name_of(directory));
    path.insert(0, "/" + named.name);
    directory = named.directory.handle;
  }
  co_return path.empty() ? "/" : path;
}

void Backends::add(Backend backend) {
  const auto present = by_id_.find(backend.id());
  if (present == by_id_.end()) {
    by_id_.emplace(backend.id(), std::move(backend));
  } else if (present->second.is_withdrawn()) {
    replaced_.push_back(std::exchange(present->second, std::move(backend)));
  }
}

Result<Backend*> Backends::find(BackendId id) {
  const auto found = by_id_.find(id);
  if (found == by_id_.end() || found->second.is_withdrawn()) return fail(Errc::stale);
  return &found->second;
}

Result<Backend*> Backends::find(std::string_view name) {
  std::vector<std::string_view> known;
  for (auto& [id, backend] : by_id_) {
    if (id == BackendId::synthetic || backend.is_withdrawn()) continue;
    if (backend.name() == name) return &backend;
    known.push_back(backend.name());
  }
  return fail(Errc::not_found, fmt::format("there is no backend '{}'; there are: {}", printable(name),
                                           fmt::join(known, ", ")));
}

}  // namespace nas
