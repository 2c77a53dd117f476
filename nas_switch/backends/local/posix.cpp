#include "nas_switch/backends/local/posix.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sys/fsuid.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

namespace nas::local {
namespace {

// Changing the file-system uid drops every other power over files, but not this one.
void allow_exceeding_quotas(bool allowed) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  if (syscall(SYS_capget, &header, sets.data()) != 0) return;
  const std::uint32_t power = CAP_TO_MASK(CAP_SYS_RESOURCE);
  sets[0].effective = (sets[0].effective & ~power) | (allowed ? sets[0].permitted & power : 0);
  syscall(SYS_capset, &header, sets.data());
}

// The C library's setgroups would change every thread.
void become(const Caller& caller) {
  syscall(SYS_setgroups, caller.groups.view().size(), caller.groups.view().data());
  setfsgid(raw(caller.gid));
  setfsuid(raw(caller.uid));
  allow_exceeding_quotas(caller.uid == Uid::root);
}

}  // namespace

tl::unexpected<Error> system_failure(int number) {
  static const std::unordered_map<int, Errc> codes{
      {EPERM, Errc::not_permitted},   {ENOENT, Errc::not_found},      {EACCES, Errc::access_denied},
      {EEXIST, Errc::exists},         {EXDEV, Errc::cross_backend},   {ENOTDIR, Errc::not_directory},
      {EISDIR, Errc::is_directory},   {EINVAL, Errc::invalid},        {EILSEQ, Errc::invalid},
      {EFBIG, Errc::file_too_big},    {ENOSPC, Errc::no_space},       {E2BIG, Errc::no_space},
      {EROFS, Errc::read_only},       {EMLINK, Errc::too_many_links}, {ENAMETOOLONG, Errc::name_too_long},
      {ENOTEMPTY, Errc::not_empty},   {EDQUOT, Errc::over_quota},     {ESTALE, Errc::stale},
      {ENOTSUP, Errc::not_supported}, {EBUSY, Errc::access_denied},   {ETXTBSY, Errc::access_denied},
      {EAGAIN, Errc::unavailable},    {ENOMEM, Errc::unavailable},    {EMFILE, Errc::unavailable},
      {ENFILE, Errc::unavailable},    {EINTR, Errc::unavailable}};
  const auto found = codes.find(number);
  return fail(found == codes.end() ? Errc::io : found->second);
}

Descriptor::~Descriptor() {
  if (number_ >= 0 && !lent_) close(number_);
}

Descriptor Descriptor::lend() const {
  Descriptor copy;
  copy.number_ = number_;
  copy.lent_ = true;
  return copy;
}

Result<Descriptor> Descriptor::own(long number) {
  ENSURE(checked(number));
  Descriptor descriptor;
  descriptor.number_ = static_cast<int>(number);
  return descriptor;
}

std::string Descriptor::path() const { return "/proc/self/fd/" + std::to_string(number_); }

Result<Descriptor> Descriptor::reopen(int flags) const {
  // With O_NONBLOCK, a lease that Samba holds means "try again", not a wait of unknown length.
  return own(open(path().c_str(), flags | O_CLOEXEC | O_NONBLOCK));
}

Result<std::optional<std::string>> Descriptor::extended_attribute(const char* name) const {
  for (std::string value(256, '\0');; value.resize(value.size() * 16)) {
    const auto size = getxattr(path().c_str(), name, value.data(), value.size());
    if (size >= 0) return value.substr(0, size);
    if (errno == ENODATA) return std::nullopt;
    if (errno != ERANGE) return system_failure();
  }
}

Result<> Descriptor::set_extended_attribute(const char* name, std::string_view value) const {
  if (!value.empty()) return checked(setxattr(path().c_str(), name, value.data(), value.size(), 0));
  if (removexattr(path().c_str(), name) != 0 && errno != ENODATA) return system_failure();
  return {};
}

Result<bool> read_directory(const Descriptor& directory,
                            const std::function<bool(const DirectoryEntry&)>& visit) {
  alignas(dirent64) char buffer[8192];
  while (true) {
    const auto size = getdents64(directory.number(), buffer, sizeof buffer);
    ENSURE(checked(size));
    if (size == 0) return true;
    for (const char* place = buffer; place < buffer + size;) {
      const auto* entry = reinterpret_cast<const dirent64*>(place);
      place += entry->d_reclen;
      const std::string_view name = entry->d_name;
      if (name == "." || name == "..") continue;
      if (!visit({entry->d_name, entry->d_ino, entry->d_off, entry->d_type})) return false;
    }
  }
}

Impersonation::Impersonation(bool privileged, const Caller& caller)
    : active_(privileged && (caller.uid != Uid::root || caller.gid != Gid::root)) {
  if (active_) become(caller);
}

Impersonation::~Impersonation() {
  const int error = errno;
  if (active_) become(Caller::root());
  errno = error;
}

}  // namespace nas::local
