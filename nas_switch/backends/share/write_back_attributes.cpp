// Writes the attribute files.

#include <fmt/format.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/backends/share/write_back.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

// Whether a folder that had users' files in the `earlier` listing has none now. It is listed again only if
// the first of them is not found.
Result<bool> has_turned_empty(Server& server, const std::string& folder,
                              const std::vector<RemoteStat>& earlier) {
  const auto is_users = [](const RemoteStat& seen) { return !is_reserved(seen.name); };
  const auto witness = std::ranges::find_if(earlier, is_users);
  if (witness == earlier.end()) return false;
  TRY(const auto still_there, stat_if_exists(server, folder + "/" + witness->name));
  if (still_there) return false;
  TRY(const auto listing, server.list(folder));
  return std::ranges::none_of(listing, is_users);
}

}  // namespace

Result<> WriteBack::write_attribute_files() {
  std::unique_lock lock(mutex_);
  const auto directories = tree_.index().outdated();
  lock.unlock();
  const auto deadline = tree_.clock().instant() + limits::share_long_step;
  for (const auto directory : directories) {
    if (stopping_ && tree_.clock().instant() > deadline) break;
    const std::lock_guard writing(mutex_);
    const auto refusal = refused_attribute_files_.find(directory);
    if (refusal != refused_attribute_files_.end() && tree_.clock().instant() < refusal->second.next_try)
      continue;
    if (!tree_.index().is_outdated(directory)) continue;
    ENSURE(tree_.prepare());
    if (auto written = update_attribute_file(directory); failed_with(written, Errc::unavailable))
      return written;
  }
  return {};
}

Result<> WriteBack::update_attribute_file(FileId id) {
  auto& index = tree_.index();
  auto directory = index.find(id);
  auto written = directory ? write_attribute_file(*directory) : Result<>();
  if (failed_with(written, Errc::unavailable)) return written;
  ++revision_;
  if (!written) {
    // A folder that the switch may only read needs no such file, unless an owner or a mode is at stake.
    const auto matters = [&](const File& file) { return tree_.differs_from_default(file); };
    const bool is_gone = written.error().code == Errc::stale;
    if (!is_gone &&
        (std::ranges::any_of(index.children(id), matters) || (id == root_id && matters(*directory)))) {
      const auto error = as_refusal(written.error());
      refused_attribute_files_.insert_or_assign(
          id, Refusal{error, tree_.clock().instant() + limits::share_health_interval});
      return fail(error, fmt::format("cannot write {}", attribute_file_name));
    }
  }
  refused_attribute_files_.erase(id);
  index.mark_current(id);
  return {};
}

Result<> WriteBack::write_attribute_file(File& directory) {
  auto& server = tree_.server();
  // The old file may have records that the index has yet to take over.
  TRY(const auto listing, tree_.read_names(directory));
  const auto folder = tree_.index().path_of(directory);
  const auto path = folder + "/" + reserved_name(ReservedName::attribute_file);
  for (const auto& seen : listing.entries) {
    if (seen.is_directory && seen.name == attribute_file_name)
      return fail(Errc::io, "a directory has that name");
    const bool is_running = running_ && seen.name == reserved_name(ReservedName::upload, running_->file);
    if (seen.is_directory || is_running || kind_of_reserved(seen.name) != ReservedName::upload) continue;
    if (auto removed = server.remove_file(folder + "/" + seen.name); failed_with(removed, Errc::unavailable))
      return removed;
  }

  const auto files = tree_.index().children(directory.id());
  // A directory that shows nothing may be a mount point whose disk is away, and must stay recognisable as
  // one.
  if (listing.entries.empty() && listing.left_out.empty() && directory.id() != root_id) {
    TRY(const auto old, stat_if_exists(server, path));
    if (!old && !files.empty())
      return fail(Errc::io, "the server shows the folder empty; see that its disk is mounted");
    if (!old) return {};
  }
  Records records;
  if (directory.id() == root_id) records["."] = static_cast<const Record&>(directory);
  for (const auto& file : files) records[file.name] = static_cast<const Record&>(file);
  const auto text = encode_attribute_file(records);
  const auto draft = folder + "/" + reserved_name(ReservedName::attribute_draft);
  ENSURE(server.put(draft, Bytes(text.size()), [&](Bytes offset) -> Result<std::string> {
    return text.substr(offset.count(), limits::max_transfer.count());
  }));
  TRY(const auto arrived, server.stat(draft));
  if (arrived.size != Bytes(text.size())) return fail(Errc::io, "the server has kept only a part of it");
  // If the disk has gone since the listing, the draft lies on its bare mount point.
  TRY(const bool is_emptied, has_turned_empty(server, folder, listing.entries));
  if (is_emptied) {
    ENSURE(server.remove_file(draft));
    return fail(Errc::unavailable);
  }
  ENSURE(server.rename(draft, path));
  if (directory.id() == root_id) tree_.index().set_root_written();
  // The server's own users would otherwise see the time of this bookkeeping.
  const auto dated = server.set_times(folder, directory.attributes.atime, directory.attributes.mtime);
  return failed_with(dated, Errc::unavailable) ? dated : Result<>();
}

}  // namespace nas::share
