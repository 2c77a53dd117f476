#include "nas_switch/fs/paths.hpp"

#include "nas_switch/base/text.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::libnfs {
namespace {

template <class T>
Result<T> at(std::string_view path, Result<T> result) {
  if (!result) return fail(result.error(), printable(path));
  return result;
}

}  // namespace

Result<std::string> Client::read_all(const Handle& file) {
  std::string content;
  while (true) {
    TRY(const auto part, call(op::Read{file, Bytes(content.size()), max_read_}));
    content += part.data.view();
    if (part.end_of_file) return content;
    if (part.data.empty()) return fail(Errc::io, "the server reads nothing");
  }
}

Result<> Client::write_all(const Handle& file, Bytes offset, std::string_view data) {
  while (!data.empty()) {
    TRY(const auto part, call(op::Write{file, offset, Slice(nullptr, data), Stability::file}));
    if (part.written == 0_B || part.written.count() > data.size())
      return fail(Errc::io, "a wrong write count");
    offset += part.written;
    data.remove_prefix(part.written.count());
  }
  return {};
}

Result<std::vector<op::List::Item>> Client::list_all(const Handle& directory) {
  std::vector<op::List::Item> items;
  for (op::List request{directory};;) {
    TRY(auto page, call(request));
    std::ranges::move(page.items, std::back_inserter(items));
    if (page.end) return items;
    request.after = items.back().cookie;
    request.verifier = page.verifier;
  }
}

Result<Client::Name> Client::name_of(std::string_view path) {
  TRY(const auto names, split_path(path));
  Name found{root_, names.empty() ? "." : names.back()};
  for (std::size_t index = 0; index + 1 < names.size(); ++index) {
    TRY(const auto next, at(path, call(op::Lookup{found.directory, names[index]})));
    found.directory = next.entry.handle;
  }
  return found;
}

Result<Entry> Client::look_up(std::string_view path) {
  TRY(const auto place, name_of(path));
  TRY(const auto found, at(path, call(op::Lookup{place.directory, place.name})));
  return found.entry;
}

Result<std::string> Client::read_file(std::string_view path) {
  TRY(const auto file, look_up(path));
  return at(path, read_all(file.handle));
}

Result<Entry> Client::write_file(std::string_view path, std::string_view content, Mode mode) {
  TRY(const auto place, name_of(path));
  TRY(auto file,
      at(path, call(op::Create{
                   place.directory, place.name, op::Create::How::unchecked, {.mode = mode, .size = 0_B}})));
  ENSURE(at(path, write_all(file.entry.handle, 0_B, content)));
  TRY(file.entry.attributes, at(path, call(op::GetAttributes{file.entry.handle})));
  return file.entry;
}

Result<Entry> Client::make_directories(std::string_view path, Mode mode) {
  TRY(const auto names, split_path(path));
  TRY(auto directory, look_up("/"));
  for (const auto& name : names) {
    const auto found = call(op::Lookup{directory.handle, name});
    if (failed_with(found, Errc::not_found)) {
      TRY(const auto made,
          at(path, call(op::Make{directory.handle, name, FileType::directory, {.mode = mode}})));
      directory = made.entry;
    } else {
      ENSURE(at(path, found));
      directory = found->entry;
    }
  }
  return directory;
}

Result<std::vector<std::string>> Client::list(std::string_view path) {
  TRY(const auto directory, look_up(path));
  TRY(auto items, at(path, list_all(directory.handle)));
  std::vector<std::string> names;
  for (auto& item : items) names.push_back(std::move(item.name));
  std::ranges::sort(names);
  return names;
}

Result<> Client::remove(std::string_view path) {
  TRY(const auto place, name_of(path));
  TRY(const auto found, at(path, call(op::Lookup{place.directory, place.name})));
  ENSURE(at(path, found.entry.attributes.is_directory()
                      ? call(op::RemoveDirectory{place.directory, place.name})
                      : call(op::Remove{place.directory, place.name})));
  return {};
}

Result<> Client::rename(std::string_view from, std::string_view to) {
  TRY(const auto old_place, name_of(from));
  TRY(const auto new_place, name_of(to));
  ENSURE(
      at(from, call(op::Rename{old_place.directory, old_place.name, new_place.directory, new_place.name})));
  return {};
}

}  // namespace nas::libnfs
