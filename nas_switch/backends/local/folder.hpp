#pragma once

#include "nas_switch/backends/local/local_driver.hpp"
#include "nas_switch/backends/local/open_file_cache.hpp"
#include "nas_switch/backends/local/owners.hpp"
#include "nas_switch/backends/local/tree.hpp"
#include "nas_switch/fs/permissions.hpp"
#include "nas_switch/fs/request_traits.hpp"

namespace nas::local {

// Answers requests on one local folder, with blocking system calls. Every change but an unstable write is
// synced before it is answered. Any thread may call it, but the loop thread only with Wait::never.
class Folder {
 public:
  static Result<std::unique_ptr<Folder>> open(const LocalSettings& settings);
  Folder(std::unique_ptr<Tree> tree, const LocalSettings& settings);

  void stop() { tree_->stop(); }

  const Handle& root() const { return tree_->root().handle; }

  // Whether `path` leads to this folder now, through the same mount. May wait for the disk.
  bool is_at(const std::filesystem::path& path) const;

  // Tells two disks apart whose top folders have the same handle, as those of all ext4 file systems have.
  std::uint64_t disk_id() const { return disk_id_; }

  Result<Attributes> answer(const Caller& caller, const op::GetAttributes& request, Wait wait);
  Result<op::Lookup::Reply> answer(const Caller& caller, const op::Lookup& request, Wait wait);
  Result<op::CheckAccess::Reply> answer(const Caller& caller, const op::CheckAccess& request, Wait wait);
  Result<op::Read::Reply> answer(const Caller& caller, const op::Read& request, Wait wait);
  Result<op::ReadLink::Reply> answer(const Caller& caller, const op::ReadLink& request);
  Result<Bytes> answer(const Caller& caller, const op::FindData& request);
  Result<op::List::Reply> answer(const Caller& caller, const op::List& request);
  Result<op::GetSpace::Reply> answer(const Caller& caller, const op::GetSpace& request);
  Result<op::GetCapabilities::Reply> answer(const Caller& caller, const op::GetCapabilities& request);
  Result<op::GetAcl::Reply> answer(const Caller& caller, const op::GetAcl& request);
  Result<ExtendedAttributes> answer(const Caller& caller, const op::GetExtendedAttributes& request);

  template <ForShares Request>
  Result<typename Request::Reply> answer(const Caller&, const Request&) {
    return {};
  }

  Result<WccData> answer(const Caller& caller, const op::SetAttributes& request);
  Result<op::Write::Reply> answer(const Caller& caller, const op::Write& request);
  Result<op::Commit::Reply> answer(const Caller& caller, const op::Commit& request);
  Result<WccData> answer(const Caller& caller, const op::SetAcl& request);
  Result<WccData> answer(const Caller& caller, const op::SetExtendedAttributes& request);

  Result<Created> answer(const Caller& caller, const op::Create& request);
  Result<Created> answer(const Caller& caller, const op::Make& request);
  Result<WccData> answer(const Caller& caller, const op::Remove& request);
  Result<WccData> answer(const Caller& caller, const op::RemoveDirectory& request);
  Result<op::Rename::Reply> answer(const Caller& caller, const op::Rename& request);
  Result<op::Link::Reply> answer(const Caller& caller, const op::Link& request);

 private:
  // Locks one or two files. It is held from before their attributes are read until after the change, but not
  // while the change is synced.
  struct Guard {
    std::unique_lock<std::mutex> first;
    std::unique_lock<std::mutex> second;
  };
  Guard lock_files(const Handle& file) { return lock_files(file, file); }
  Guard lock_files(const Handle& one, const Handle& other);

  Result<Node> open(const Handle& handle, Wait wait = Wait::allowed);
  Result<Node> open_directory(const Caller& caller, const Handle& handle, Mode wanted,
                              Wait wait = Wait::allowed);
  Result<Node> child(const Node& directory, const std::string& name, Wait wait = Wait::allowed);
  Result<> refresh(Node& node);
  Result<WccData> wcc_after_change(Node& changed);

  Result<std::vector<AclEntry>> acl_for(const Caller& caller, const Node& node, Wait wait);
  Result<> require(const Caller& caller, const Node& node, Mode wanted, Wait wait = Wait::allowed);
  Result<Descriptor> open_to_read(const Caller& caller, const Node& file, Wait wait);
  Result<Descriptor> open_to_write(const Caller& caller, const Node& file);

  Result<> sync(const Node& node);
  Result<> check_synced(int outcome);
  WriteVerifier verifier() const { return WriteVerifier{verifier_.load()}; }

  Result<> change(const Caller& caller, Node& node, const NewAttributes& changes);
  Result<> set_size(const Caller& caller, Node& file, Bytes size);
  Result<Node> open_parent(const Caller& caller, const Handle& directory, const std::string& name,
                           Errc if_dots);
  Result<Node> make(const Caller& caller, const Node& directory, const op::Make& request);
  Result<> set_initial_attributes(const Caller& caller, const Node& directory, Node& node,
                                  const NewAttributes& requested);
  Result<Node> open_existing(const Caller& caller, const Node& directory, const op::Create& request);
  Result<Created> sync_created(Guard guard, Node& directory, Node& made);
  Result<WccData> remove(const Caller& caller, const Handle& directory, const std::string& name,
                         bool is_directory);
  void forget_if_gone(Node& removed);

  std::unique_ptr<Tree> tree_;
  Owners owners_;
  OpenFileCache held_;
  CtimeCache<std::vector<AclEntry>> acls_;
  long file_system_type_ = 0;
  std::uint64_t disk_id_ = 0;
  bool keeps_atime_ = true;
  std::atomic<std::uint64_t> verifier_ = random_number();
  std::array<std::mutex, limits::local_locks> locks_;
};

}  // namespace nas::local
