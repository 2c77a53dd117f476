#include "nas_switch/backends/local/tree.hpp"

#include <sstream>

#include <fcntl.h>
#include <linux/openat2.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "nas_switch/limits/local.hpp"

namespace nas::local {
namespace {

constexpr int path_only = O_PATH | O_NOFOLLOW | O_CLOEXEC;

Result<Node> open_cached(const Node& directory, const char* path) {
  const open_how how{.flags = path_only,
                     .resolve = RESOLVE_CACHED | RESOLVE_BENEATH | RESOLVE_NO_SYMLINKS | RESOLVE_NO_XDEV};
  return Node::of(
      Descriptor::own(syscall(SYS_openat2, directory.descriptor.number(), path, &how, sizeof how)));
}

Result<Node> unless_foreign(Result<Node> node, const Node& root) {
  if (!node) return node;
  // A Btrfs subvolume is no mount, but numbers its inodes afresh like one. Only directories are compared,
  // since overlayfs gives files the device of their layer.
  const bool is_subvolume =
      node->is(FileType::directory) && node->attributes.file_system != root.attributes.file_system;
  if (!node->is_mount_point && !is_subvolume) return node;
  return fail(Errc::access_denied, "another file system is mounted here; make it a backend of its own");
}

}  // namespace

Result<std::unique_ptr<Tree>> Tree::open(const std::filesystem::path& root) {
  TRY(auto node, Node::of(Descriptor::own(::open(root.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC))));
  if (!node.descriptor.reopen(O_PATH)) return fail(Errc::io, "/proc is not mounted");
  TRY(const auto handles, Handles::for_root(node));
  TRY(node.handle, handles.of(node));
  const bool opens_handles = Handles::open(node.descriptor, node.handle).has_value();
  return std::make_unique<Tree>(std::move(node), handles, opens_handles);
}

Tree::Tree(Node root, Handles handles, bool opens_handles)
    : root_(std::move(root)),
      handles_(handles),
      opens_handles_(opens_handles),
      index_(root_.inode(), opens_handles ? limits::cached_local_names : limits::indexed_local_names,
             !opens_handles) {}

Result<Node> Tree::identified(Result<Node> node) const {
  if (node) {
    TRY(node->handle, handles_.of(*node));
  }
  return node;
}

Result<Node> Tree::step(const Node& directory, const char* name) const {
  auto node = Node::of(Descriptor::own(openat(directory.descriptor.number(), name, path_only)));
  return std::string_view(name) == "." ? std::move(node) : unless_foreign(std::move(node), root_);
}

Result<Node> Tree::walk(const std::string& path, Wait wait) const {
  auto node = open_cached(root_, path.c_str());
  if (node || wait == Wait::never) return node;
  // Name by name, which has no limit on length and needs no recent kernel.
  std::istringstream names(path);
  node = step(root_, ".");
  for (std::string name; node && std::getline(names, name, '/');) node = step(*node, name.c_str());
  return node;
}

Result<Node> Tree::follow_index(FileId inode, Wait wait) {
  Errc problem = Errc::not_found;
  for (const auto& path : index_.paths_of(inode)) {
    auto node = walk(path, wait);
    if (node && node->inode() == inode) return node;
    if (!node && !failed_with(node, Errc::not_found) && !failed_with(node, Errc::not_directory)) {
      problem = node.error().code;
    }
  }
  return fail(problem);
}

Result<Node> Tree::find(FileId inode) {
  const auto try_index = [&]() -> Result<Node> {
    const std::shared_lock no_renames(renaming_);
    auto node = follow_index(inode, Wait::allowed);
    if (failed_with(node, Errc::not_found) && index_.is_gone(inode)) return fail(Errc::stale);
    return node;
  };
  if (auto node = try_index(); !failed_with(node, Errc::not_found)) return node;
  const std::lock_guard one_at_a_time(searching_);
  if (auto node = try_index(); !failed_with(node, Errc::not_found)) return node;
  ENSURE(search(inode));
  if (auto node = try_index(); !failed_with(node, Errc::not_found)) return node;
  return fail(Errc::unavailable);  // It was seen, and has been renamed again.
}

Result<Node> Tree::open(const Handle& handle, Wait wait) {
  TRY(const FileId inode, handles_.inode_of(handle));
  TRY(auto node, identified(wait == Wait::never ? follow_index(inode, wait)
                            : opens_handles_    ? Node::of(Handles::open(root_.descriptor, handle))
                                                : find(inode)));
  if (node.handle != handle || node.attributes.links == 0) return fail(Errc::stale);
  return node;
}

void Tree::remember(const Node& directory, std::string name, const Node& file) {
  using Kind = NameIndex::Kind;
  const auto kind = file.is(FileType::directory) ? Kind::directory
                    : file.attributes.links > 1  ? Kind::one_of_several
                                                 : Kind::only_name;
  index_.remember(file.inode(), {directory.inode(), std::move(name)}, kind);
}

Result<Node> Tree::child(const Node& directory, const char* name, Wait wait) {
  std::shared_lock no_renames(renaming_, std::try_to_lock);
  if (!no_renames) {
    if (wait == Wait::never) return fail(Errc::unavailable);
    no_renames.lock();
  }
  TRY(auto node, identified(wait == Wait::never ? unless_foreign(open_cached(directory, name), root_)
                                                : step(directory, name)));
  remember(directory, name, node);
  return node;
}

Result<Node> Tree::parent(const Node& directory) {
  if (directory.handle == root_.handle) return identified(step(root_, "."));
  // A directory may have been moved out of the backend's folder. Its ".." must not lead to files outside.
  const auto up = [](const Node& from) {
    return Node::of(Descriptor::own(openat(from.descriptor.number(), "..", path_only)));
  };
  FileId below = directory.inode();
  for (auto ancestor = up(directory); below != root_.inode(); ancestor = up(*ancestor)) {
    if (failed_with(ancestor, Errc::not_found)) return fail(Errc::stale);
    if (!ancestor) return ancestor;
    if (ancestor->inode() == below || ancestor->attributes.file_system != root_.attributes.file_system) {
      return fail(Errc::stale);
    }
    below = ancestor->inode();
  }
  return identified(up(directory));
}

void Tree::forget(const Named& removed) {
  const auto now = Node::of(removed.file->descriptor.reopen(O_PATH));
  if (removed.file->is(FileType::directory) || (now && now->attributes.links == 0)) {
    index_.forget_file(removed.file->inode());
  } else {
    index_.forget_name(removed.file->inode(), {removed.directory.inode(), removed.name});
  }
}

Result<> Tree::remove(const Named& to_remove) {
  handles_.prepare_removal(*to_remove.file);
  const std::lock_guard exclusive(renaming_);
  const int flags = to_remove.file->is(FileType::directory) ? AT_REMOVEDIR : 0;
  ENSURE(checked(unlinkat(to_remove.directory.descriptor.number(), to_remove.name.c_str(), flags)));
  forget(to_remove);
  return {};
}

Result<> Tree::rename(const Named& from, const Named& to) {
  if (to.file != nullptr) {
    if (to.file->handle == from.file->handle) return {};
    handles_.prepare_removal(*to.file);
  }
  const std::lock_guard exclusive(renaming_);
  ENSURE(checked(renameat(from.directory.descriptor.number(), from.name.c_str(),
                          to.directory.descriptor.number(), to.name.c_str())));
  if (to.file != nullptr) forget(to);
  remember(to.directory, to.name, *from.file);
  index_.forget_name(from.file->inode(), {from.directory.inode(), from.name});
  return {};
}

}  // namespace nas::local
