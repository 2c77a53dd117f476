#include "nas_switch/backends/local/node.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "nas_switch/limits/local.hpp"

namespace nas::local {
namespace {

using namespace std::chrono_literals;

// In the order of FileType.
constexpr std::array<mode_t, 7> types{S_IFREG, S_IFDIR, S_IFLNK, S_IFBLK, S_IFCHR, S_IFSOCK, S_IFIFO};

Timestamp time_of(const statx_timestamp& time) {
  constexpr std::int64_t reach = std::chrono::floor<std::chrono::seconds>(Duration::max()).count() - 1;
  return Timestamp(std::chrono::seconds(std::clamp<std::int64_t>(time.tv_sec, -reach, reach)) +
                   Duration(time.tv_nsec));
}

}  // namespace

mode_t type_bits(FileType type) { return types.at(raw(type)); }

bool has_settled(Timestamp stamp) {
  const bool whole_seconds = stamp.time_since_epoch() % 1s == 0s;
  return stamp < std::chrono::system_clock::now() - (whole_seconds ? 2s : limits::file_clock_tick);
}

Result<Node> Node::of(Result<Descriptor> descriptor) {
  Node node;
  TRY(node.descriptor, std::move(descriptor));
  ENSURE(node.read_status());
  return node;
}

Result<> Node::read_status() {
  struct statx status;
  ENSURE(checked(statx(descriptor.number(), "", AT_EMPTY_PATH, STATX_BASIC_STATS | STATX_BTIME, &status)));
  on_disk = {Uid{status.stx_uid}, Gid{status.stx_gid}, status.stx_mode & 07777U};
  attributes = {
      .type = static_cast<FileType>(std::ranges::find(types, status.stx_mode & S_IFMT) - types.begin()),
      .mode = on_disk.mode,
      .links = status.stx_nlink,
      .uid = on_disk.uid,
      .gid = on_disk.gid,
      .size = Bytes(status.stx_size),
      .used = 512_B * status.stx_blocks,
      .device = {status.stx_rdev_major, status.stx_rdev_minor},
      .file_system = FileSystemId{makedev(status.stx_dev_major, status.stx_dev_minor)},
      .file_id = FileId{status.stx_ino},
      .atime = time_of(status.stx_atime),
      .mtime = time_of(status.stx_mtime),
      .ctime = time_of(status.stx_ctime)};
  if (status.stx_mask & STATX_BTIME) birth = time_of(status.stx_btime);
  is_mount_point = status.stx_attributes & STATX_ATTR_MOUNT_ROOT;
  return {};
}

}  // namespace nas::local
