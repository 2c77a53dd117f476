#include "nas_switch/backends/local/permissions.hpp"

#include <sys/stat.h>

#include "nas_switch/limits/fs.hpp"

namespace nas::local {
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
                           const std::function<Result<>(Mode)>& require) {
  if (file.type != FileType::regular) return fail(file.is_directory() ? Errc::is_directory : Errc::invalid);
  if (acts_as_owner(caller, file)) return {};
  auto granted = require(wanted);
  return granted || wanted != can::read ? granted : require(can::execute);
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
                        const NewAttributes& wishes) {
  const bool inherits_group = directory.mode & S_ISGID;
  const bool is_directory = type == FileType::directory;
  Ownership made{caller.uid, inherits_group ? directory.gid : caller.gid,
                 wishes.mode.value_or(is_directory ? 0755 : 0644) & 07777};
  if (wishes.uid && caller.uid == Uid::root) made.uid = *wishes.uid;
  if (wishes.gid && may_use_group(caller, *wishes.gid)) made.gid = *wishes.gid;
  if (!may_use_group(caller, made.gid)) made.mode &= ~Mode{S_ISGID};
  if (is_directory && inherits_group) made.mode |= S_ISGID;
  return made;
}

}  // namespace nas::local
