#include "test/migration/model/model.hpp"

#include <fmt/format.h>

namespace nas::test {

std::optional<Handle> Model::pick(std::optional<FileType> type) {
  std::vector<const Handle*> candidates;
  for (const auto& [handle, file] : files) {
    if (file.type == type.value_or(file.type)) candidates.push_back(&handle);
  }
  return candidates.empty() ? std::nullopt : std::optional(*candidates[below(candidates.size())]);
}

std::string Model::pick_name(const Handle& directory, bool existing) {
  const auto names = names_in(directory);
  if (existing && !names.empty())
    return *std::next(names.begin(), static_cast<std::ptrdiff_t>(below(names.size())));
  return fmt::format("{}{}", one_in(8) ? "\xff\n" : "n", below(12));
}

std::optional<Handle> Model::child(const Handle& directory, const std::string& name) {
  const auto found = plain.run(op::Lookup{directory, name});
  return found ? std::optional(found->entry.handle) : std::nullopt;
}

std::set<std::string> Model::names_in(const Handle& directory) {
  std::set<std::string> names;
  for (const auto page = plain.run(op::List{directory}).value(); const auto& item : page.items)
    names.insert(item.name);
  return names;
}

std::string Model::path_of(Handle directory) {
  std::string path;
  for (auto parent = *child(directory, ".."); parent != directory; parent = *child(directory, "..")) {
    for (const auto& name : names_in(parent)) {
      if (child(parent, name) == directory) path.insert(0, "/" + name);
    }
    directory = parent;
  }
  return path.empty() ? "/" : path;
}

void Model::learn(const Handle& file, const Entry& real) {
  files[file] = {real.handle, real.attributes.type, real.attributes.file_id};
  expect(ids_.insert(real.attributes.file_id).second, "a new file has a fileid of its own");
  expect(real.handle.view().size() <= 56, "a handle is at most 56 bytes long");
}

void Model::record_name_change(const Handle& directory, const std::string& name) {
  for (auto& listing : listings) {
    if (listing.directory == directory) listing.changed.insert(name);
  }
}

void Model::forget_if_gone(const Handle& file) {
  if (!files.contains(file) || plain.run(op::GetAttributes{file})) return;
  removed.push_back(files.extract(file).mapped().real);
}

void Model::expect(bool holds, std::string_view what) {
  if (!holds) violations.emplace_back(what);
}

void Model::compare(const Handle& file, const Attributes& real) {
  const auto wanted = plain.run(op::GetAttributes{file}).value();
  auto& known = files.at(file);
  expect(real.file_id == known.id, "a fileid never changes");
  expect(real.type == wanted.type && real.device == wanted.device, "the type is right");
  expect(real.mode == wanted.mode && real.uid == wanted.uid && real.gid == wanted.gid,
         "owner and mode are right");
  expect(real.is_directory() || real.size == wanted.size, "the size is right");
  expect(real.is_directory() || real.links == wanted.links, "the link count is right");
  const auto [mtime, ctime] = known.times.value_or(std::pair(real.mtime, real.ctime));
  expect(real.mtime == mtime, "mtime changes only when a client changes the file");
  expect(real.ctime == ctime, "ctime changes only when a client changes the file");
  known.times = {real.mtime, real.ctime};
}

}  // namespace nas::test
