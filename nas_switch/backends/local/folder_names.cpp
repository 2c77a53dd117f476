#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "nas_switch/backends/local/acl.hpp"
#include "nas_switch/backends/local/folder.hpp"
#include "nas_switch/fs/exclusive_create.hpp"

namespace nas::local {
namespace {

Result<> make_inode(const Node& directory, const op::Make& request, Mode mode) {
  const int place = directory.descriptor.number();
  const char* name = request.name.c_str();
  if (request.type == FileType::directory) return checked(mkdirat(place, name, mode));
  if (request.type != FileType::symlink) {
    const dev_t device = makedev(request.device.major_number, request.device.minor_number);
    return checked(mknodat(place, name, type_bits(request.type) | mode, device));
  }
  if (request.link_target.empty() || request.link_target.find('\0') != std::string::npos)
    return fail(Errc::invalid);
  return checked(symlinkat(request.link_target.c_str(), place, name));
}

}  // namespace

Result<Node> Folder::open_parent(const Caller& caller, const Handle& directory, const std::string& name,
                                 Errc if_dots) {
  TRY(auto node, open_directory(caller, directory, can::write | can::execute));
  ENSURE(permissions::check_name_to_change(name, if_dots));
  return node;
}

Result<> Folder::set_initial_attributes(const Caller& caller, const Node& directory, Node& node,
                                        const NewAttributes& requested) {
  Ownership ownership =
      permissions::new_ownership(caller, directory.attributes, node.attributes.type, requested);
  // If the directory has a default ACL, the kernel has rightly narrowed the mode by it. If not, the kernel
  // has applied the process's umask, which is undone here.
  const auto inherited = read_acl(directory, AclKind::inherited);
  if (!failed_with(inherited, Errc::not_supported)) ENSURE(inherited);
  if (inherited && !inherited->empty()) ownership.mode &= 07000 | node.on_disk.mode;
  if (ownership != node.on_disk || !owners_.privileged()) {
    ENSURE(owners_.store(node, ownership));
    ENSURE(refresh(node));
  }
  const bool has_size = node.is(FileType::regular) && requested.size.value_or(0_B) != 0_B;
  return change(
      Caller::root(), node,
      {.size = has_size ? requested.size : std::nullopt, .atime = requested.atime, .mtime = requested.mtime});
}

Result<Node> Folder::make(const Caller& caller, const Node& directory, const op::Make& request) {
  ENSURE(permissions::check_make(caller, request.type));
  {
    const Mode mode =
        permissions::new_ownership(caller, directory.attributes, request.type, request.attributes).mode;
    const Impersonation as_caller(owners_.privileged(), caller);
    ENSURE(make_inode(directory, request, mode & 0777));
  }
  TRY(auto node, child(directory, request.name));
  // Somebody on this machine may have put another file in its place, which must not be given away.
  const bool is_ours = owners_.privileged() ? node.on_disk.uid == caller.uid : owners_.controls(node);
  if (!node.is(request.type) || !is_ours) return fail(Errc::exists);
  if (const auto initialised = set_initial_attributes(caller, directory, node, request.attributes);
      !initialised) {
    ENSURE(tree_->remove({directory, request.name, &node}));
    forget_if_gone(node);
    return fail(initialised.error());
  }
  return node;
}

Result<Node> Folder::open_existing(const Caller& caller, const Node& directory, const op::Create& request) {
  TRY(auto file, child(directory, request.name));
  if (!file.is(FileType::regular)) return fail(Errc::exists);
  if (request.how == op::Create::How::exclusive) {
    const bool is_repeat =
        std::pair(file.attributes.atime, file.attributes.mtime) == verifier_times(request.verifier);
    if (!is_repeat) return fail(Errc::exists);
  } else if (request.attributes.size) {
    ENSURE(require(caller, file, can::write));  // This is an open, so even the owner needs write permission.
    ENSURE(set_size(caller, file, *request.attributes.size));
  }
  return file;
}

Result<Created> Folder::sync_created(Guard guard, Node& directory, Node& made) {
  TRY(auto wcc, wcc_after_change(directory));
  ENSURE(refresh(made));
  guard = {};
  ENSURE(sync(made));
  ENSURE(sync(directory));
  return Created{made.entry(), wcc};
}

Result<Created> Folder::answer(const Caller& caller, const op::Create& request) {
  auto guard = lock_files(request.directory);
  TRY(auto directory, open_parent(caller, request.directory, request.name, Errc::exists));
  const bool may_exist = request.how != op::Create::How::guarded;
  auto file =
      make(caller, directory,
           {.name = request.name, .type = FileType::regular, .attributes = initial_attributes(request)});
  if (may_exist && failed_with(file, Errc::exists)) file = open_existing(caller, directory, request);
  if (!file) return fail(file.error());
  return sync_created(std::move(guard), directory, *file);
}

Result<Created> Folder::answer(const Caller& caller, const op::Make& request) {
  if (request.type == FileType::regular) return fail(Errc::bad_type);
  auto guard = lock_files(request.directory);
  TRY(auto directory, open_parent(caller, request.directory, request.name, Errc::exists));
  TRY(auto made, make(caller, directory, request));
  return sync_created(std::move(guard), directory, made);
}

void Folder::forget_if_gone(Node& removed) {
  if (removed.read_status() && removed.attributes.links == 0) owners_.forget(removed);
}

Result<WccData> Folder::remove(const Caller& caller, const Handle& directory, const std::string& name,
                               bool is_directory) {
  auto guard = lock_files(directory);
  TRY(auto parent, open_parent(caller, directory, name, Errc::invalid));
  TRY(auto to_remove, child(parent, name));
  if (to_remove.is(FileType::directory) != is_directory)
    return fail(is_directory ? Errc::not_directory : Errc::is_directory);
  ENSURE(permissions::check_unlink(caller, parent.attributes, to_remove.attributes));
  ENSURE(tree_->remove({parent, name, &to_remove}));
  TRY(auto wcc, wcc_after_change(parent));
  guard = {};
  ENSURE(sync(parent));
  forget_if_gone(to_remove);
  return wcc;
}

Result<WccData> Folder::answer(const Caller& caller, const op::Remove& request) {
  return remove(caller, request.directory, request.name, false);
}

Result<WccData> Folder::answer(const Caller& caller, const op::RemoveDirectory& request) {
  return remove(caller, request.directory, request.name, true);
}

Result<op::Rename::Reply> Folder::answer(const Caller& caller, const op::Rename& request) {
  auto guard = lock_files(request.directory, request.to_directory);
  TRY(auto from, open_parent(caller, request.directory, request.name, Errc::invalid));
  TRY(auto to, open_parent(caller, request.to_directory, request.to_name, Errc::invalid));
  TRY(const auto renamed, child(from, request.name));
  auto replaced = child(to, request.to_name);
  if (!replaced && !failed_with(replaced, Errc::not_found)) return fail(replaced.error());

  const bool crosses = from.handle != to.handle;
  ENSURE(permissions::check_unlink(caller, from.attributes, renamed.attributes));
  if (replaced) ENSURE(permissions::check_unlink(caller, to.attributes, replaced->attributes));
  if (crosses && renamed.is(FileType::directory)) {  // Its ".." changes.
    ENSURE(require(caller, renamed, can::write));
    ENSURE(owners_.unlock(renamed, S_IWUSR));
  }
  ENSURE(
      tree_->rename({from, request.name, &renamed}, {to, request.to_name, replaced ? &*replaced : nullptr}));

  op::Rename::Reply reply;
  TRY(reply.directory, wcc_after_change(from));
  TRY(reply.to_directory, wcc_after_change(to));
  guard = {};
  ENSURE(sync(to));
  if (crosses) ENSURE(sync(from));
  if (replaced) forget_if_gone(*replaced);
  return reply;
}

Result<op::Link::Reply> Folder::answer(const Caller& caller, const op::Link& request) {
  auto guard = lock_files(request.file, request.directory);
  TRY(auto file, open(request.file));
  TRY(auto directory, open_parent(caller, request.directory, request.name, Errc::exists));
  if (file.is(FileType::directory)) return fail(Errc::is_directory);
  ENSURE(permissions::check_link(caller, file.attributes,
                                 [&] { return require(caller, file, can::read | can::write); }));
  ENSURE(checked(linkat(AT_FDCWD, file.descriptor.path().c_str(), directory.descriptor.number(),
                        request.name.c_str(), AT_SYMLINK_FOLLOW)));
  ENSURE(child(directory, request.name));  // Adds the new name to the index.
  TRY(const auto linked, sync_created(std::move(guard), directory, file));
  return op::Link::Reply{linked.entry.attributes, linked.directory};
}

}  // namespace nas::local
