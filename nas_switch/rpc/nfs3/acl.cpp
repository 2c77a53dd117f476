#include "nas_switch/rpc/nfs3/acl.hpp"

#include <algorithm>

namespace nas::nfs3 {
namespace {

using Tag = AclEntry::Tag;
using Entries = std::vector<AclEntry>;

bool has_tags(const Entries& entries, std::initializer_list<Tag> tags) {
  return std::ranges::equal(entries, tags, {}, &AclEntry::tag);
}

bool is_minimal(const Entries& entries) {
  return has_tags(entries, {Tag::owner, Tag::owning_group, Tag::other});
}

void to_solaris(Entries& entries, const Attributes* file) {
  if (is_minimal(entries)) entries.insert(entries.begin() + 2, {Tag::mask, 0, entries[1].permissions});
  if (file == nullptr) return;
  for (auto& entry : entries) {
    if (entry.tag == Tag::owner) entry.id = raw(file->uid);
    if (entry.tag == Tag::owning_group) entry.id = raw(file->gid);
  }
}

void to_posix(Entries& entries) {
  for (auto& entry : entries) {
    if (entry.tag != Tag::user && entry.tag != Tag::group) entry.id = 0;
  }
  std::ranges::sort(entries);
  const bool only_masked = has_tags(entries, {Tag::owner, Tag::owning_group, Tag::mask, Tag::other});
  if (only_masked && entries[1].permissions == entries[2].permissions) entries.erase(entries.begin() + 2);
}

}  // namespace

Acl to_wire(Acl acl, const Attributes* file) {
  if (acl.access.empty() && file != nullptr) {
    const auto mode = file->mode;
    acl.access = {
        {Tag::owner, 0, mode >> 6 & 7}, {Tag::owning_group, 0, mode >> 3 & 7}, {Tag::other, 0, mode & 7}};
  }
  to_solaris(acl.access, file);
  to_solaris(acl.inherited, file);
  return acl;
}

PosixAcl from_wire(Acl lists) {
  to_posix(lists.access);
  to_posix(lists.inherited);
  if (!is_minimal(lists.access)) return {.acl = std::move(lists)};
  Mode mode = 0;
  for (const auto& entry : std::exchange(lists.access, {})) mode = mode << 3 | entry.permissions;
  return {.acl = std::move(lists), .mode = mode};
}

}  // namespace nas::nfs3
