#include <map>
#include <sstream>

#include <linux/limits.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include "nas_switch/backends/local/folder.hpp"

namespace nas::local {
namespace {

using AttributeMap = std::map<std::string, std::string>;

// SELinux labels every file itself, and lets no label be removed. The label of the backend's root belongs to
// the place and not to a file, so it is shown as no label, and a file that is given none gets that one. Any
// other label is somebody's choice, and is shown and stored like the other attributes.
constexpr const char* selinux_label = "security.selinux";

enum class AttributeClass : std::uint8_t { user, trusted, security, system, hidden };

AttributeClass class_of(const std::string& name, const Owners& owners) {
  // XFS shows POSIX ACLs a second time, under the names that IRIX gave them.
  if (name.starts_with("system.posix_acl_") || name.starts_with("trusted.SGI_ACL_") ||
      owners.is_record(name)) {
    return AttributeClass::hidden;
  }
  if (name.starts_with("user.")) return AttributeClass::user;
  if (name.starts_with("trusted.")) return AttributeClass::trusted;
  if (name.starts_with("security.")) return AttributeClass::security;
  if (name.starts_with("system.")) return AttributeClass::system;
  return AttributeClass::hidden;  // A setting of the file system, such as "btrfs.compression".
}

// Those that exist as far as this caller can tell.
Result<AttributeMap> read_attributes(const Caller& caller, const Node& node, const Owners& owners) {
  std::string list(XATTR_LIST_MAX, '\0');
  const auto size = listxattr(node.descriptor.path().c_str(), list.data(), list.size());
  if (size < 0 && errno == ENOTSUP) return AttributeMap();
  if (size < 0) return errno == E2BIG ? fail(Errc::not_supported) : system_failure();
  AttributeMap found;
  std::istringstream names(list.substr(0, size));
  for (std::string name; std::getline(names, name, '\0');) {
    const auto kind = class_of(name, owners);
    if (kind == AttributeClass::hidden || (kind == AttributeClass::trusted && caller.uid != Uid::root))
      continue;
    if (kind == AttributeClass::user) ENSURE(owners.unlock(node, S_IRUSR));
    TRY(auto value, node.descriptor.extended_attribute(name.c_str()));
    if (value) found.emplace(name, std::move(*value));
  }
  return found;
}

// The rules of xattr(7).
Result<> check_change(const Caller& caller, const Attributes& file, AttributeClass kind,
                      const permissions::Check& may_write) {
  if (kind == AttributeClass::hidden) return fail(Errc::not_supported);
  if (caller.uid == Uid::root) return {};
  const bool owns = permissions::acts_as_owner(caller, file);
  if (kind == AttributeClass::system && owns) return {};
  const bool sticky = file.is_directory() && (file.mode & S_ISVTX);
  if (kind != AttributeClass::user || (sticky && !owns)) return fail(Errc::not_permitted);
  return may_write();
}

// ext4 says "no space" also of attributes that do not fit into the one block that a file has for them.
bool means_unstorable(int error, const Node& node) {
  if (error != ENOSPC) return error == EPERM || error == ERANGE || error == E2BIG || error == EINVAL;
  struct statvfs space;
  return fstatvfs(node.descriptor.number(), &space) == 0 && space.f_bavail * space.f_frsize > XATTR_SIZE_MAX;
}

// Removes first, to make room.
Result<> replace_attributes(const Node& node, const AttributeMap& from, const AttributeMap& to) {
  const auto path = node.descriptor.path();
  for (const auto& [name, value] : from) {
    if (!to.contains(name)) ENSURE(node.descriptor.set_extended_attribute(name.c_str(), ""));
  }
  for (const auto& [name, value] : to) {
    if (const auto old = from.find(name); old != from.end() && old->second == value) continue;
    if (setxattr(path.c_str(), name.c_str(), value.data(), value.size(), 0) == 0) continue;
    const int error = errno;
    return means_unstorable(error, node) ? fail(Errc::not_supported) : system_failure(error);
  }
  return {};
}

std::optional<std::string> label_of(const Node& node) {
  return node.descriptor.extended_attribute(selinux_label).value_or(std::nullopt);
}

}  // namespace

Result<ExtendedAttributes> Folder::answer(const Caller& caller, const op::GetExtendedAttributes& request) {
  TRY(const auto node, open(request.file));
  TRY(const auto found, read_attributes(caller, node, owners_));
  ExtendedAttributes shown;
  for (const auto& [name, value] : found) {
    if (name == selinux_label && value == label_of(tree_->root())) continue;
    if (class_of(name, owners_) == AttributeClass::user) ENSURE(require(caller, node, can::read));
    shown.push_back({name, value});
  }
  return shown;
}

Result<WccData> Folder::answer(const Caller& caller, const op::SetExtendedAttributes& request) {
  auto guard = lock_files(request.file);
  TRY(auto node, open(request.file));
  TRY(const auto before, read_attributes(caller, node, owners_));
  const auto may_change = [&](const std::string& name) {
    return check_change(caller, node.attributes, class_of(name, owners_),
                        [&] { return require(caller, node, can::write); });
  };

  AttributeMap wanted;
  for (const auto& [name, value] : request.attributes) {
    if (name.find('\0') != std::string::npos || !wanted.emplace(name, value).second)
      return fail(Errc::invalid);
    // Success must not confirm a guess at a value that the caller may not read.
    const auto old = before.find(name);
    if (old == before.end() || old->second != value || !require(caller, node, can::read))
      ENSURE(may_change(name));
  }
  for (const auto& [name, value] : before) {
    if (wanted.contains(name)) continue;
    // An ACL of NFSv4 cannot be removed, and only root removes what is there for security.
    const auto kind = class_of(name, owners_);
    if (kind == AttributeClass::system || (kind == AttributeClass::security && caller.uid != Uid::root)) {
      wanted.emplace(name, value);
    } else if (const auto usual = name == selinux_label ? label_of(tree_->root()) : std::nullopt) {
      wanted.emplace(name, *usual);
    } else {
      ENSURE(may_change(name));
    }
  }

  if (wanted != before) ENSURE(owners_.unlock(node, S_IWUSR));
  {
    const Impersonation as_caller(owners_.privileged(), caller);
    if (const auto replaced = replace_attributes(node, before, wanted); !replaced) {
      ENSURE(replace_attributes(node, read_attributes(caller, node, owners_).value_or(wanted), before));
      return fail(replaced.error());
    }
  }
  TRY(auto wcc, wcc_after_change(node));
  guard = {};
  ENSURE(sync(node));
  return wcc;
}

}  // namespace nas::local
