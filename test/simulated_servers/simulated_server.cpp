#include "test/simulated_servers/simulated_server.hpp"

#include "nas_switch/fs/paths.hpp"

namespace nas::test {
namespace {

std::pair<std::string_view, std::string> parent_and_name(std::string_view path) {
  const auto slash = path.rfind('/');
  return {path.substr(0, slash), std::string(path.substr(slash + 1))};
}

}  // namespace

SimulatedServer::SimulatedServer(Clock& clock, std::string name)
    : name_(std::move(name)),
      disks_{MemoryFileSystem(clock), MemoryFileSystem(clock), MemoryFileSystem(clock)} {
  // A handle's length tells which disk has issued it.
  for (std::size_t index = 0; index < disks_.size(); ++index) disks_[index].traits.handle_size += index;
}

Result<> SimulatedServer::receive() {
  ++requests_;
  if (on_request) on_request();
  if (faults.is_down) return fail(Errc::unavailable, "it does not answer");
  return {};
}

Result<> SimulatedServer::translate_handle(Handle& handle) {
  auto& shown = disk(faults.shown);
  if (handle.view().size() == shown.traits.handle_size) return {};
  if (!faults.keeps_root_handle || handle != disk(Disk::own).run(op::GetRoot{})) return fail(Errc::stale);
  handle = *shown.run(op::GetRoot{});
  return {};
}

std::optional<SimulatedServer::Loss> SimulatedServer::loss_of(const Handle& file) {
  const auto found = watched_.find(file);
  return Loss{file, found != watched_.end() ? found->second : ""};
}

std::optional<SimulatedServer::Loss> SimulatedServer::loss_of(const Handle& directory,
                                                              const std::string& name) {
  const auto found = disk(Disk::own).run(op::Lookup{directory, name});
  if (!found || !watched_.contains(found->entry.handle)) return std::nullopt;
  return Loss{found->entry.handle, watched_.at(found->entry.handle), name};
}

void SimulatedServer::settle(const Loss& loss) {
  update_watched(loss.file);
  if (!loss.content.empty() && loss_of(loss.file)->content != loss.content) on_loss(loss);
}

void SimulatedServer::update_watched(const Handle& file) {
  auto& own = disk(Disk::own);
  const auto head = own.run(op::Read{file, 0_B, Bytes(watched_prefix.size())});
  if (head && head->data.view() == watched_prefix) {
    watched_[file] = own.run(op::Read{file, 0_B, 4_KiB})->data.view();
  } else {
    watched_.erase(file);
  }
}

Handle SimulatedServer::put_directory(Disk which, std::string_view path) {
  auto& files = disk(which);
  auto directory = *files.run(op::GetRoot{});
  for (const auto names = split_path(path); const auto& name : *names) {
    (void)files.run(op::Make{directory, name, FileType::directory, {.mode = 0777}});
    directory = files.run(op::Lookup{directory, name}).value().entry.handle;
  }
  return directory;
}

Handle SimulatedServer::put_file(Disk which, std::string_view path, std::string content) {
  const auto [parent, name] = parent_and_name(path);
  auto& files = disk(which);
  const auto file = files.run(op::Make{put_directory(which, parent), name, FileType::regular, {.mode = 0666}})
                        .value()
                        .entry.handle;
  files.run(op::Write{file, 0_B, Slice(std::move(content)), Stability::file}).value();
  if (which == Disk::own) update_watched(file);
  return file;
}

void SimulatedServer::put_link(std::string_view path, std::string target) {
  const auto [parent, name] = parent_and_name(path);
  disk(Disk::own)
      .run(op::Make{put_directory(Disk::own, parent), name, FileType::symlink, {}, std::move(target)})
      .value();
}

std::pair<Handle, std::string> SimulatedServer::place_of(const Handle& file) {
  auto& own = disk(Disk::own);
  for (std::vector directories{*own.run(op::GetRoot{})}; !directories.empty();) {
    const auto directory = directories.back();
    directories.pop_back();
    for (const auto page = own.run(op::List{.directory = directory, .size = 1_MiB});
         const auto& item : page->items) {
      if (item.entry->handle == file) return {directory, item.name};
      if (item.entry->attributes.is_directory()) directories.push_back(item.entry->handle);
    }
  }
  throw std::logic_error("the server has no such file");
}

void SimulatedServer::remove_file(const Handle& file) {
  const auto [directory, name] = place_of(file);
  disk(Disk::own).run(op::Remove{directory, name}).value();
  watched_.erase(file);
}

void SimulatedServer::replace_content(const Handle& file, std::string content) {
  auto& own = disk(Disk::own);
  own.run(op::SetAttributes{file, {.size = 0_B}}).value();
  own.run(op::Write{file, 0_B, Slice(std::move(content)), Stability::file}).value();
  watched_.erase(file);
}

void SimulatedServer::lose_own_disk() {
  faults = {.shown = Disk::blank};
  watched_.clear();
}

}  // namespace nas::test
