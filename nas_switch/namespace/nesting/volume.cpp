#include "nas_switch/namespace/nesting/volume.hpp"

#include <fmt/format.h>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/nesting.hpp"

namespace nas::nesting {
namespace {

constexpr std::string_view probe_prefix = "nas-switch-probe-";
constexpr std::size_t probe_digits = 16;

bool is_probe_file(const std::string& name, const Attributes& file) {
  return is_probe_name(name) && file.type == FileType::regular && file.size == 0_B;
}

}  // namespace

std::string Volume::title() const {
  return pool.empty() ? fmt::format("backend '{}'", name)
                      : fmt::format("member '{}' of pool '{}'", name, pool);
}

std::string new_probe_name() { return fmt::format("{}{:0{}x}", probe_prefix, random_number(), probe_digits); }

bool is_probe_name(std::string_view name) {
  return name.starts_with(probe_prefix) && name.size() == probe_prefix.size() + probe_digits &&
         from_hex(name.substr(probe_prefix.size()));
}

Async<std::optional<Entry>> find_directory(FileSystem* files, Handle parent, std::string name) {
  const auto found = co_await files->call(Caller::background(), op::Lookup{parent, std::move(name)});
  if (is_outage(found)) co_return fail(found.error());
  if (!found || !found->entry.attributes.is_directory()) co_return std::nullopt;
  co_return found->entry;
}

Async<std::optional<Entry>> follow_path(FileSystem* files, Entry top, std::string path) {
  std::optional<Entry> reached = top;
  for (const auto& name : std::filesystem::path(path).relative_path()) {
    if (!reached || name.empty()) break;
    CO_TRY(reached, co_await find_directory(files, reached->handle, name));
  }
  co_return reached;
}

Async<std::vector<Directory>> read_names(const Volume* volume, Directory* directory, std::size_t most) {
  std::vector<Directory> below;
  std::vector<std::string> leftovers;
  op::List request{.directory = directory->entry.handle};
  for (std::size_t count = 0; count < most;) {
    auto page = co_await volume->files->call(Caller::background(), request);
    if (is_outage(page)) co_return fail(page.error());
    if (!page || page->items.empty()) break;
    for (auto& item : page->items) {
      if (!item.entry) {
        CO_TRY(item.entry, co_await find_directory(volume->files, request.directory, item.name));
      }
      if (item.entry && is_probe_file(item.name, item.entry->attributes)) leftovers.push_back(item.name);
      if (item.entry && item.entry->attributes.is_directory())
        below.push_back({directory->path + "/" + item.name, *item.entry});
      if (!is_probe_name(item.name)) directory->names.insert(folded(item.name));
    }
    if (page->end) break;
    count += page->items.size();
    request.after = page->items.back().cookie;
    request.verifier = page->verifier;
  }
  if (!volume->is_here) co_return below;
  for (const auto& name : leftovers)
    co_await volume->files->call(Caller::background(), op::Remove{request.directory, name});
  co_return below;
}

Async<Root> read_root(Volume volume) {
  if (volume.files == nullptr) co_return fail(Errc::unavailable);
  Root root{.volume = volume, .paths = {volume.path}};
  CO_TRY(root.directory.entry, co_await look_up_path(*volume.files, Caller::background(), "/"));
  CO_ENSURE(co_await read_names(&volume, &root.directory, limits::nesting::sampled_names));
  CO_TRY(const auto reserved,
         co_await find_directory(volume.files, root.directory.entry.handle, volume.reserved_directory));
  if (!reserved) co_return root;
  root.reserved_directory = reserved->handle;
  if (Directory folder{.entry = *reserved}; volume.is_here)
    CO_ENSURE(co_await read_names(&volume, &folder, limits::nesting::sampled_names));
  co_return root;
}

}  // namespace nas::nesting
