#include "nas_switch/backends/pool/object.hpp"

namespace nas::pool {
namespace {

// A prime, so that no clock's tick is a multiple of it.
constexpr Duration most_ctime_offset = std::chrono::nanoseconds(99'991);

// The ctime that clients see for a regular file. A purge trusts an unchanged ctime, so every change of the
// data must change it. But a member whose clock is behind the switch's stamps the data with a time before the
// inode's ctime. The result is then the inode's ctime plus a small offset that depends on the data's. An
// inode from an earlier release has no `data_ctime` and gets no offset, so that it keeps the ctime that
// clients know.
Timestamp ctime_of(const Inode& inode, Timestamp of_data) {
  if (of_data == inode.data_ctime) return inode.attributes.ctime;
  const auto offset = inode.data_ctime == Timestamp()
                          ? Duration()
                          : Duration(1) + of_data.time_since_epoch() % most_ctime_offset;
  return std::max(inode.attributes.ctime + offset, of_data);
}

}  // namespace

Attributes Object::attributes(const Attributes& of_data) const {
  auto shown = inode.attributes;
  shown.file_id = id.file_id();
  shown.links = static_cast<std::uint32_t>(inode.names.size());
  shown.size = Bytes(inode.link_target.size());
  if (shown.is_directory()) {
    shown.links = 2 + slots.directories();
    shown.size = shown.used = 4_KiB;
  } else if (is_regular()) {
    shown.size = of_data.size;
    shown.used = of_data.used;
    shown.atime = of_data.atime;
    shown.mtime = of_data.mtime;
    shown.ctime = ctime_of(inode, of_data.ctime);
  }
  return shown;
}

}  // namespace nas::pool
