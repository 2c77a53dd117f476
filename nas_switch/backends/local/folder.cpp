#include "nas_switch/backends/local/folder.hpp"

#include <cstring>

#include <fcntl.h>
#include <linux/magic.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "nas_switch/backends/local/acl.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::local {
namespace {

using namespace std::chrono_literals;

// On FUSE and network file systems, even the status of an open file can wait.
bool answers_from_memory(long type) {
  constexpr long zfs = 0x2fc12fc1;
  constexpr std::array<long, 7> local_types{EXT4_SUPER_MAGIC,
                                            XFS_SUPER_MAGIC,
                                            BTRFS_SUPER_MAGIC,
                                            F2FS_SUPER_MAGIC,
                                            TMPFS_MAGIC,
                                            OVERLAYFS_SUPER_MAGIC,
                                            zfs};
  return std::ranges::find(local_types, type) != local_types.end();
}

// By the rule of `relatime`.
bool is_atime_due(const Attributes& file) {
  return file.atime <= std::max(file.mtime, file.ctime) ||
         file.atime < std::chrono::system_clock::now() - 24h;
}

}  // namespace

Result<std::unique_ptr<Folder>> Folder::open(const LocalSettings& settings) {
  TRY(auto tree, Tree::open(settings.root));
  return std::make_unique<Folder>(std::move(tree), settings);
}

Folder::Folder(std::unique_ptr<Tree> tree, const LocalSettings& settings)
    : tree_(std::move(tree)), owners_(settings.state_folder) {
  if (struct statfs status{}; fstatfs(tree_->root().descriptor.number(), &status) == 0) {
    file_system_type_ = status.f_type;
    std::memcpy(&disk_id_, &status.f_fsid, sizeof disk_id_);
    keeps_atime_ = !(status.f_flags & (ST_NOATIME | ST_RDONLY));
  }
}

// The root is held open, so neither its inode number nor its mount's can have been given to another.
bool Folder::is_at(const std::filesystem::path& path) const {
  struct statx named{}, held{};
  constexpr unsigned wanted = STATX_INO | STATX_MNT_ID;
  const auto identity = [](const struct statx& status) {
    return std::tuple(status.stx_mnt_id, status.stx_dev_major, status.stx_dev_minor, status.stx_ino);
  };
  return statx(AT_FDCWD, path.c_str(), 0, wanted, &named) == 0 &&
         statx(tree_->root().descriptor.number(), "", AT_EMPTY_PATH, wanted, &held) == 0 &&
         identity(named) == identity(held);
}

Folder::Guard Folder::lock_files(const Handle& one, const Handle& other) {
  const auto lock_of = [&](const Handle& handle) { return std::hash<Handle>()(handle) % locks_.size(); };
  const auto [low, high] = std::minmax({lock_of(one), lock_of(other)});
  Guard guard{std::unique_lock(locks_[low])};
  if (high != low) guard.second = std::unique_lock(locks_[high]);
  return guard;
}

Result<Node> Folder::open(const Handle& handle, Wait wait) {
  if (wait == Wait::never && !answers_from_memory(file_system_type_)) return fail(Errc::unavailable);
  auto node = wait == Wait::never ? held_.lend(handle) : std::nullopt;
  if (!node) {
    TRY(node, tree_->open(handle, wait));
    if (wait == Wait::never) node = held_.hold(std::move(*node));
  }
  ENSURE(owners_.apply(*node, wait));
  return std::move(*node);
}

Result<Node> Folder::open_directory(const Caller& caller, const Handle& handle, Mode wanted, Wait wait) {
  TRY(auto directory, open(handle, wait));
  if (!directory.is(FileType::directory)) return fail(Errc::not_directory);
  ENSURE(require(caller, directory, wanted, wait));
  if (wait == Wait::allowed) ENSURE(owners_.unlock(directory, wanted << 6));
  return directory;
}

Result<Node> Folder::child(const Node& directory, const std::string& name, Wait wait) {
  TRY(auto node, tree_->child(directory, name.c_str(), wait));
  ENSURE(owners_.apply(node, wait));
  return node;
}

Result<> Folder::refresh(Node& node) {
  ENSURE(node.read_status());
  return owners_.apply(node, Wait::allowed);
}

Result<WccData> Folder::wcc_after_change(Node& changed) {
  const WccData::Before before{changed.attributes.size, changed.attributes.mtime, changed.attributes.ctime};
  ENSURE(refresh(changed));
  return WccData{before, changed.attributes};
}

Result<std::vector<AclEntry>> Folder::acl_for(const Caller& caller, const Node& node, Wait wait) {
  using Entries = std::vector<AclEntry>;
  if (permissions::acts_as_owner(caller, node.attributes)) return Entries();
  return acls_.get(node, wait, [&] {
    auto entries = read_acl(node, AclKind::access);
    return failed_with(entries, Errc::not_supported) ? Entries() : std::move(entries);
  });
}

Result<> Folder::require(const Caller& caller, const Node& node, Mode wanted, Wait wait) {
  TRY(const auto acl, acl_for(caller, node, wait));
  return permissions::require(caller, node.attributes, acl, wanted);
}

Result<Descriptor> Folder::open_to_read(const Caller& caller, const Node& file, Wait wait) {
  ENSURE(permissions::check_data_access(caller, file.attributes, can::read,
                                        [&](Mode bits) { return require(caller, file, bits, wait); }));
  // The switch's own reads leave the atime alone.
  const bool no_atime = caller.origin == nullptr && owners_.controls(file);
  if (wait == Wait::allowed) {
    ENSURE(owners_.unlock(file, S_IRUSR));
  } else if (keeps_atime_ && !no_atime && is_atime_due(file.attributes)) {
    return fail(Errc::unavailable);
  }
  auto* content = wait == Wait::never ? held_.content_of(file.handle) : nullptr;
  if (content == nullptr) return file.descriptor.reopen(O_RDONLY | (no_atime ? O_NOATIME : 0));
  // No read that gets this far has to update the atime, so all can share one descriptor.
  if (content->number() < 0) {
    TRY(*content, file.descriptor.reopen(O_RDONLY | (owners_.controls(file) ? O_NOATIME : 0)));
  }
  return content->lend();
}

Result<Descriptor> Folder::open_to_write(const Caller& caller, const Node& file) {
  ENSURE(permissions::check_data_access(caller, file.attributes, can::write,
                                        [&](Mode bits) { return require(caller, file, bits); }));
  ENSURE(owners_.unlock(file, S_IWUSR));
  const Mode mode = permissions::mode_after_write(caller, file.attributes);
  if (mode != file.attributes.mode && owners_.controls(file)) {
    ENSURE(owners_.store(file, {file.attributes.uid, file.attributes.gid, mode}));
  }
  return file.descriptor.reopen(O_WRONLY);
}

// Linux reports lost data to only one fsync, so every other writer has to learn of it from the verifier.
Result<> Folder::check_synced(int outcome) {
  if (outcome == 0) return {};
  const int error = errno;
  ++verifier_;
  spdlog::error("a local backend could not write to its disk: {}", std::strerror(error));
  return system_failure(error);
}

Result<> Folder::sync(const Node& node) {
  if (node.is(FileType::regular) || node.is(FileType::directory)) {
    const auto opened = node.descriptor.reopen(O_RDONLY);
    if (opened) return check_synced(fsync(opened->number()));
  }
  // The file cannot be opened. On ext4, syncing any directory commits the whole journal.
  const int root = tree_->root().descriptor.number();
  const bool only_metadata = !node.is(FileType::regular);
  return check_synced(only_metadata && file_system_type_ == EXT4_SUPER_MAGIC ? fsync(root) : syncfs(root));
}

}  // namespace nas::local
