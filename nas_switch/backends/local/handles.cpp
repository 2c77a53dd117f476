#include "nas_switch/backends/local/handles.hpp"

#include <cstring>
#include <thread>

#include <fcntl.h>

#include "nas_switch/limits/local.hpp"

namespace nas::local {
namespace {

// This layout is given to clients and stored, so it cannot change.
struct [[gnu::packed]] Header {
  std::uint64_t inode;
  std::uint32_t tag;
  std::uint8_t kernel_type;  // Or `digest`, if a hash follows that the kernel cannot open.
};
constexpr std::uint8_t digest = 0xff;  // FILEID_INVALID

class KernelHandle {
 public:
  KernelHandle() { get()->handle_bytes = MAX_HANDLE_SZ; }
  file_handle* get() { return reinterpret_cast<file_handle*>(storage_.data()); }
  std::string_view bytes() { return {reinterpret_cast<char*>(get()->f_handle), get()->handle_bytes}; }

  Result<> read(const Node& node) {
    int mount = 0;
    return checked(name_to_handle_at(node.descriptor.number(), "", get(), &mount, AT_EMPTY_PATH));
  }

 private:
  alignas(file_handle) std::array<char, sizeof(file_handle) + MAX_HANDLE_SZ> storage_{};
};

template <class T>
std::string_view bytes_of(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

Handle join(const Header& header, std::string_view rest) {
  return *Handle::from(std::string(bytes_of(header)).append(rest));
}

Header header_of(const Handle& handle) {
  Header header;
  std::memcpy(&header, handle.view().data(), sizeof header);
  return header;
}

}  // namespace

Result<Handles> Handles::for_root(const Node& root) {
  Handles handles;
  const auto probe = KernelHandle().read(root);
  if (failed_with(probe, Errc::unavailable)) return fail(probe.error());
  handles.by_birth_ = !probe;
  if (handles.by_birth_ && !root.birth) {
    return fail(
        Errc::not_supported,
        "its file system has neither file handles nor birth times, so a new file cannot be told from a "
        "deleted one; use a folder on ext4, XFS, Btrfs or ZFS");
  }
  TRY(const auto untagged, handles.of(root));
  handles.tag_ = static_cast<std::uint32_t>(hash_bytes(untagged.view()));
  return handles;
}

Result<Handle> Handles::of(const Node& node) const {
  Header header{raw(node.inode()), tag_, digest};
  if (by_birth_) return join(header, bytes_of(node.birth.value_or(Timestamp())));
  KernelHandle kernel;
  ENSURE(kernel.read(node));
  if (sizeof header + kernel.bytes().size() > limits::max_local_handle) {
    return join(header, bytes_of(hash_bytes(kernel.bytes())));
  }
  header.kernel_type = static_cast<std::uint8_t>(kernel.get()->handle_type);
  return join(header, kernel.bytes());
}

Result<FileId> Handles::inode_of(const Handle& handle) const {
  const auto size = handle.view().size();
  if (size <= sizeof(Header) || size > limits::max_local_handle) return fail(Errc::bad_handle);
  const Header header = header_of(handle);
  if (header.tag != tag_) return fail(Errc::stale);
  return FileId{header.inode};
}

Result<Descriptor> Handles::open(const Descriptor& root, const Handle& handle) {
  const auto bytes = handle.view().substr(sizeof(Header));
  KernelHandle kernel;
  kernel.get()->handle_type = header_of(handle).kernel_type;
  kernel.get()->handle_bytes = static_cast<unsigned>(bytes.size());
  std::ranges::copy(bytes, kernel.get()->f_handle);
  auto opened = Descriptor::own(open_by_handle_at(root.number(), kernel.get(), O_PATH | O_CLOEXEC));
  if (failed_with(opened, Errc::invalid) || failed_with(opened, Errc::not_found)) return fail(Errc::stale);
  return opened;
}

void Handles::prepare_removal(const Node& node) const {
  if (by_birth_ && node.birth && !has_settled(*node.birth))
    std::this_thread::sleep_for(limits::file_clock_tick);
}

}  // namespace nas::local
