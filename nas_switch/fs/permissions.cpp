#include "nas_switch/fs/permissions.hpp"

#include <algorithm>

#include <sys/stat.h>

#include "nas_switch/limits/fs.hpp"

namespace nas::permissions {
namespace {

using Tag = AclEntry::Tag;

bool may_use_group(const Caller& caller, Gid gid) { return caller.uid == Uid::root || caller.in_group(gid); }

// Without group execute, the setgid bit grants nothing and stays.
Mode without_privileges(const Attributes& file) {
  if (file.is_directory()) return file.mode;
  return file.mode & ~Mode(file.mode & S_IXGRP ? S_ISUID | S_ISGID : S_ISUID);
}

// Nothing if no entry but `other` names the caller. The entries are sorted, so users come before groups.
std::optional<bool> acl_permits(const Caller& caller, const Attributes& file,
                                const std::vector<AclEntry>& acl, Mode wanted) {
  const Mode mask = file.mode >> 3;
  std::optional<bool> verdict;
  for (const auto& entry : acl) {
    const bool enough = (entry.permissions & mask & wanted) == wanted;
    if (entry.tag == Tag::user && Uid{entry.id} == caller.uid) return enough;
    if ((entry.tag == Tag::owning_group && caller.in_group(file.gid)) ||
        (entry.tag == Tag::group && caller.in_group(Gid{entry.id}))) {
      verdict = verdict.value_or(false) || enough;
    }
  }
  return verdict;
}

// Clients clear the setuid bit themselves when they write, so a writer may ask for that much.
bool only_drops_privileges(const Caller& caller, const Attributes& file, const NewAttributes& changes) {
  return changes.mode && !changes.uid && !changes.gid && *changes.mode != file.mode &&
         *changes.mode == mode_after_write(caller, file);
}

// The nine permission bits that an access ACL stands for.
Mode mode_of(const std::vector<AclEntry>& entries) {
  const auto bits = [&](Tag tag) -> std::optional<Mode> {
    const auto found = std::ranges::find(entries, tag, &AclEntry::tag);
    return found == entries.end() ? std::nullopt : std::optional(found->permissions);
  };
  const Mode group = bits(Tag::mask).value_or(bits(Tag::owning_group).value_or(0));
  return bits(Tag::owner).value_or(0) << 6 | group << 3 | bits(Tag::other).value_or(0);
}

// The file's owner, group and mode after `changes`, if the caller may make them.
Result<Ownership> changed_ownership(const Caller& caller, const Attributes& file,
                                    const NewAttributes& changes) {
  if (!changes.uid && !changes.gid && !changes.mode) return Ownership{file.uid, file.gid, file.mode};
  Ownership next{changes.uid.value_or(file.uid), changes.gid.value_or(file.gid), file.mode};
  if (!acts_as_owner(caller, file) || (next.uid != file.uid && caller.uid != Uid::root) ||
      (next.gid != file.gid && !may_use_group(caller, next.gid))) {
    return fail(Errc::not_permitted);
  }
  if (changes.mode) {
    next.mode = *changes.mode & (may_use_group(caller, next.gid) ? 07777 : 07777 & ~S_ISGID);
  } else {
    next.mode = without_privileges(file);
  }
  return next;
}

}  // namespace

Result<> check_name(const std::string& name) {
  if (name.size() > limits::max_name_length) return fail(Errc::name_too_long);
  if (name.empty() || name.find_first_of(std::string_view("/\0", 2)) != name.npos) return fail(Errc::invalid);
  return {};
}

bool permits(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl, Mode wanted) {
  const auto has = [&](Mode bits) { return (bits & wanted) == wanted; };
  if (caller.uid == Uid::root) return !(wanted & can::execute) || file.is_directory() || (file.mode & 0111);
  if (caller.uid == file.uid) return has(file.mode >> 6);
  // Linux does not consult an ACL whose mask is empty.
  if (!acl.empty() && (file.mode & S_IRWXG))
    return acl_permits(caller, file, acl, wanted).value_or(has(file.mode));
  return has(caller.in_group(file.gid) ? file.mode >> 3 : file.mode);
}

Result<> check_data_access(const Caller& caller, const Attributes& file, Mode wanted,
                           const std::function<Result<>(Mode)>& require_bits) {
  if (file.type != FileType::regular) return fail(file.is_directory() ? Errc::is_directory : Errc::invalid);
  if (acts_as_owner(caller, file)) return {};
  auto granted = require_bits(wanted);
  return granted || wanted != can::read ? granted : require_bits(can::execute);
}

std::uint32_t granted_rights(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl) {
  const auto given = [&](Mode wanted, std::uint32_t rights) {
    return permits(caller, file, acl, wanted) ? rights : 0;
  };
  return given(can::read, may::read) |
         (file.is_directory()
              ? given(can::execute, may::lookup) |
                    given(can::write | can::execute, may::modify | may::extend | may::remove)
              : given(can::execute, may::execute) | given(can::write, may::modify | may::extend));
}

Result<> check_link(const Caller& caller, const Attributes& file, const Check& may_read_and_write) {
  const bool harmless = file.type == FileType::regular && mode_after_write(caller, file) == file.mode;
  if (acts_as_owner(caller, file) || (harmless && may_read_and_write())) return {};
  return fail(Errc::not_permitted);
}

Result<> check_unlink(const Caller& caller, const Attributes& directory, const Attributes& file) {
  if (!(directory.mode & S_ISVTX) || acts_as_owner(caller, directory) || acts_as_owner(caller, file))
    return {};
  return fail(Errc::not_permitted);
}

Result<Ownership> check_changes(const Caller& caller, const Attributes& file, const NewAttributes& changes,
                                const Check& may_write) {
  const bool as_writer = only_drops_privileges(caller, file, changes) && may_write();
  TRY(const auto ownership, changed_ownership(as_writer ? Caller::root() : caller, file, changes));
  if ((changes.atime || changes.mtime) && !acts_as_owner(caller, file)) {
    if (is_given(changes.atime) || is_given(changes.mtime)) return fail(Errc::not_permitted);
    ENSURE(may_write());
  }
  return ownership;
}

Mode mode_after_write(const Caller& caller, const Attributes& file) {
  return caller.uid == Uid::root ? file.mode : without_privileges(file);
}

Ownership new_ownership(const Caller& caller, const Attributes& directory, FileType type,
                        const NewAttributes& requested) {
  const bool inherits_group = directory.mode & S_ISGID;
  const bool is_directory = type == FileType::directory;
  Ownership made{caller.uid, inherits_group ? directory.gid : caller.gid,
                 requested.mode.value_or(is_directory ? 0755 : 0644) & 07777};
  if (requested.uid && caller.uid == Uid::root) made.uid = *requested.uid;
  if (requested.gid && may_use_group(caller, *requested.gid)) made.gid = *requested.gid;
  if (!may_use_group(caller, made.gid)) made.mode &= ~Mode{S_ISGID};
  if (is_directory && inherits_group) made.mode |= S_ISGID;
  return made;
}

Result<> check_name_to_change(const std::string& name, Errc if_dots) {
  ENSURE(check_name(name));
  if (name == "." || name == "..") return fail(if_dots);
  return {};
}

Result<> require(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl,
                 Mode wanted) {
  if (!permits(caller, file, acl, wanted)) return fail(Errc::access_denied);
  return {};
}

Result<> require_data_access(const Caller& caller, const Attributes& file, const std::vector<AclEntry>& acl,
                             Mode wanted) {
  return check_data_access(caller, file, wanted, [&](Mode bits) { return require(caller, file, acl, bits); });
}

Result<> check_make(const Caller& caller, FileType type) {
  const bool is_device = type == FileType::block_device || type == FileType::character_device;
  if (is_device && caller.uid != Uid::root) return fail(Errc::not_permitted);
  return {};
}

Result<Ownership> check_acl_change(const Caller& caller, const Attributes& file, const Acl& acl) {
  if (file.type == FileType::symlink) return fail(Errc::not_supported);
  if (!acl.inherited.empty() && !file.is_directory()) return fail(Errc::invalid);
  return changed_ownership(caller, file, {.mode = mode_with_acl(file.mode, acl.access)});
}

Mode mode_with_acl(Mode mode, const std::vector<AclEntry>& acl) {
  return acl.empty() ? mode : (mode & 07000) | mode_of(acl);
}

bool normalize_acl(std::vector<AclEntry>& acl) {
  const auto is_named = [](const AclEntry& entry) {
    return entry.tag == Tag::user || entry.tag == Tag::group;
  };
  const auto has = [&](Tag tag) { return std::ranges::count(acl, tag, &AclEntry::tag) > 0; };
  for (auto& entry : acl) entry.id = is_named(entry) ? entry.id : 0;
  std::ranges::sort(acl);
  const auto whom = [](const AclEntry& entry) { return std::pair(entry.tag, entry.id); };
  return acl.empty() || (has(Tag::owner) && has(Tag::owning_group) && has(Tag::other) &&
                         (has(Tag::mask) || std::ranges::none_of(acl, is_named)) &&
                         std::ranges::adjacent_find(acl, {}, whom) == acl.end() &&
                         std::ranges::max(acl, {}, &AclEntry::permissions).permissions <= 7);
}

void set_ownership(Attributes& file, Acl& acl, const Ownership& ownership) {
  file.uid = ownership.uid;
  file.gid = ownership.gid;
  file.mode = ownership.mode;
  auto& entries = acl.access;
  const auto group =
      std::ranges::count(entries, Tag::mask, &AclEntry::tag) > 0 ? Tag::mask : Tag::owning_group;
  for (auto& entry : entries) {
    if (entry.tag == Tag::owner) entry.permissions = ownership.mode >> 6 & 7;
    if (entry.tag == group) entry.permissions = ownership.mode >> 3 & 7;
    if (entry.tag == Tag::other) entry.permissions = ownership.mode & 7;
  }
  if (group != Tag::mask) entries.clear();
}

Acl inherit_acl(const Acl& of_directory, FileType type, Ownership& ownership) {
  const auto& inherited = of_directory.inherited;
  if (type == FileType::symlink || inherited.empty()) return {};
  ownership.mode &= 07000 | mode_of(inherited);
  return {inherited, type == FileType::directory ? inherited : std::vector<AclEntry>()};
}

}  // namespace nas::permissions
