#include <dirent.h>
#include <fcntl.h>
#include <spdlog/spdlog.h>

#include "nas_switch/backends/local/tree.hpp"
#include "nas_switch/limits/local.hpp"

namespace nas::local {

Result<> Tree::search(FileId wanted) {
  index_.begin_search(wanted);
  ReadDirectories directories;
  std::deque<FileId> unread{root_.inode()};
  for (int round = 0; round < limits::local_search_rounds; ++round) {
    if (round > 0) unread = changed_since(directories);
    if (unread.empty()) break;
    for (; !unread.empty(); unread.pop_front()) {
      if (stopping_) return fail(Errc::unavailable);
      const auto read = read_for_search(unread.front(), directories, unread);
      // A directory that is gone or shut hides its files; after any other error nothing can be concluded.
      if (!failed_with(read, Errc::not_found) && !failed_with(read, Errc::access_denied)) ENSURE(read);
    }
  }
  index_.end_search();
  spdlog::debug("searched {} directories for inode {}", directories.size(), raw(wanted));
  return {};
}

Result<> Tree::read_for_search(FileId directory, ReadDirectories& directories, std::deque<FileId>& unread) {
  directories[directory].reset();
  const std::shared_lock no_renames(renaming_);
  TRY(const auto node, follow_index(directory, Wait::allowed));
  if (!node.is(FileType::directory)) return {};
  const bool settled = has_settled(node.attributes.ctime);
  TRY(const auto listing, node.descriptor.reopen(O_RDONLY | O_DIRECTORY));
  Result<> outcome;
  ENSURE(read_directory(listing, [&](const DirectoryEntry& entry) {
    if (entry.type != DT_DIR && entry.type != DT_UNKNOWN) {
      index_.remember(FileId{entry.inode}, {directory, entry.name}, NameIndex::Kind::one_of_several);
    } else if (const auto file = step(node, entry.name)) {
      remember(node, entry.name, *file);
      if (file->is(FileType::directory) && directories.try_emplace(file->inode()).second)
        unread.push_back(file->inode());
    } else if (failed_with(file, Errc::unavailable) || failed_with(file, Errc::io)) {
      outcome = fail(file.error());
    }
    return outcome.has_value();
  }));
  if (settled) directories[directory] = node.attributes.ctime;
  return outcome;
}

std::deque<FileId> Tree::changed_since(const ReadDirectories& directories) {
  std::deque<FileId> changed;
  for (const auto& [directory, ctime] : directories) {
    const auto node = follow_index(directory, Wait::allowed);
    if (!node) {
      changed.push_back(directory);  // Last, when its new parent has been read.
    } else if (node->attributes.ctime != ctime) {
      changed.push_front(directory);
    }
  }
  return changed;
}

}  // namespace nas::local
