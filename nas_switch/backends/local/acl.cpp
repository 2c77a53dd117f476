#include "nas_switch/backends/local/acl.hpp"

#include <cstring>

#include <endian.h>
#include <linux/posix_acl_xattr.h>

namespace nas::local {
namespace {

using Tag = AclEntry::Tag;

const char* attribute_for(AclKind kind) {
  return kind == AclKind::access ? "system.posix_acl_access" : "system.posix_acl_default";
}

bool has_id(Tag tag) { return tag == Tag::user || tag == Tag::group; }

}  // namespace

Result<std::vector<AclEntry>> read_acl(const Node& node, AclKind kind) {
  std::vector<AclEntry> entries;
  if (node.is(FileType::symlink) || (kind == AclKind::inherited && !node.is(FileType::directory)))
    return entries;
  TRY(const auto value, node.descriptor.extended_attribute(attribute_for(kind)));
  posix_acl_xattr_entry stored{};
  for (auto at = sizeof(posix_acl_xattr_header); value && at + sizeof stored <= value->size();
       at += sizeof stored) {
    std::memcpy(&stored, value->data() + at, sizeof stored);
    const auto tag = static_cast<Tag>(le16toh(stored.e_tag));
    AclEntry entry{tag, has_id(tag) ? le32toh(stored.e_id) : 0, le16toh(stored.e_perm)};
    // On disk the owner may have been given more, for the sake of the process.
    if (kind == AclKind::access && tag == Tag::owner) entry.permissions = node.attributes.mode >> 6 & 7;
    entries.push_back(entry);
  }
  std::ranges::sort(entries);
  return entries;
}

Result<> write_acl(const Node& node, AclKind kind, std::vector<AclEntry> entries) {
  std::ranges::sort(entries);
  std::string value;
  const auto append = [&](const auto& part) {
    value.append(reinterpret_cast<const char*>(&part), sizeof part);
  };
  if (!entries.empty()) append(posix_acl_xattr_header{htole32(POSIX_ACL_XATTR_VERSION)});
  for (const auto& entry : entries) {
    if (entry.permissions > 7) return fail(Errc::invalid);
    append(posix_acl_xattr_entry{htole16(raw(entry.tag)), htole16(entry.permissions),
                                 htole32(has_id(entry.tag) ? entry.id : ~0U)});
  }
  return node.descriptor.set_extended_attribute(attribute_for(kind), value);
}

}  // namespace nas::local
