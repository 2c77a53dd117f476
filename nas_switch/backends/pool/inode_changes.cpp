#include "nas_switch/backends/pool/inode_changes.hpp"

namespace nas::pool {
namespace {

void set_times(Attributes& attributes, const NewAttributes& changes, Timestamp now) {
  const auto time_of = [&](const NewTime& time) {
    return std::holds_alternative<Timestamp>(time) ? std::get<Timestamp>(time) : now;
  };
  if (attributes.type == FileType::regular) return;
  if (changes.atime) attributes.atime = time_of(*changes.atime);
  if (changes.mtime) attributes.mtime = time_of(*changes.mtime);
}

}  // namespace

Result<> require(const Caller& caller, const Inode& inode, Mode wanted) {
  return permissions::require(caller, inode.attributes, inode.acl.access, wanted);
}

Result<> require_directory(const Caller& caller, const Inode& inode, Mode wanted) {
  return inode.is(FileType::directory) ? require(caller, inode, wanted) : fail(Errc::not_directory);
}

Result<> require_data_access(const Caller& caller, const Inode& inode, Mode wanted) {
  return permissions::require_data_access(caller, inode.attributes, inode.acl.access, wanted);
}

Result<> require_traversal(const Caller& caller, const PathInfo& path_info) {
  for (const auto& check : path_info.traversal_checks) {
    const Attributes directory{
        .type = FileType::directory, .mode = check.mode, .uid = check.uid, .gid = check.gid};
    ENSURE(permissions::require(caller, directory, check.acl, can::execute));
  }
  return {};
}

Inode new_inode(const Caller& caller, const Inode& directory, const op::Make& request, Timestamp now) {
  Inode inode{.attributes = {.type = request.type, .atime = now, .mtime = now, .ctime = now}};
  auto ownership = permissions::new_ownership(caller, directory.attributes, request.type, request.attributes);
  inode.acl = permissions::inherit_acl(directory.acl, request.type, ownership);
  if (request.type == FileType::symlink) {
    inode.link_target = request.link_target;
    ownership.mode = 0777;
  }
  if (request.type == FileType::block_device || request.type == FileType::character_device)
    inode.attributes.device = request.device;
  permissions::set_ownership(inode.attributes, inode.acl, ownership);
  set_times(inode.attributes, request.attributes, now);
  return inode;
}

Result<Inode> changed(const Caller& caller, Inode inode, const NewAttributes& changes, Timestamp now) {
  if (changes.size) ENSURE(require_data_access(caller, inode, can::write));
  TRY(auto ownership, permissions::check_changes(caller, inode.attributes, changes,
                                                 [&] { return require(caller, inode, can::write); }));
  if (changes.size && !changes.mode)
    ownership.mode &= permissions::mode_after_write(caller, inode.attributes);
  if (inode.is(FileType::symlink)) ownership.mode = inode.attributes.mode;
  permissions::set_ownership(inode.attributes, inode.acl, ownership);
  set_times(inode.attributes, changes, now);
  inode.verifier.reset();
  return inode;
}

Result<Inode> changed(const Caller& caller, Inode inode, Acl acl) {
  const bool is_valid = permissions::normalize_acl(acl.access) && permissions::normalize_acl(acl.inherited);
  if (!is_valid && !inode.is(FileType::symlink)) return fail(Errc::invalid);
  TRY(const auto ownership, permissions::check_acl_change(caller, inode.attributes, acl));
  inode.acl = std::move(acl);
  permissions::set_ownership(inode.attributes, inode.acl, ownership);
  return inode;
}

}  // namespace nas::pool
