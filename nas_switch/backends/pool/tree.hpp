#pragma once

#include "nas_switch/backends/pool/directories.hpp"
#include "nas_switch/backends/pool/maintenance.hpp"
#include "nas_switch/backends/pool/pool.hpp"

namespace nas::pool {

// Answers clients' requests, once the pool is open. Its functions are in tree_reads.cpp, tree_files.cpp and
// tree_names.cpp. Loop thread only.
class Tree {
 public:
  Tree(const Executor& executor, Store& store, Maintenance& maintenance, const Settings& settings)
      : store_(store), maintenance_(maintenance), settings_(settings), background_tasks_(executor) {}
  Task<> join() { return background_tasks_.join(); }

#define NAS_DECLARE(Request) Answer<op::Request> answer(Caller caller, op::Request request);
  NAS_EACH_REQUEST(NAS_DECLARE)
#undef NAS_DECLARE

  Async<Found> find(Caller caller, std::string path);

 private:
  struct PendingReplies;

  Async<ObjectRef> open(Handle handle);
  Async<Store::Held> hold(Handle handle, ObjectLocks::Request (*how)(ObjectId));
  Async<Entry> entry_of(ObjectRef object);

  Async<Entry> find_entry(ObjectId id, std::string path);
  Async<Entry> entry_of_holder(Dentry dentry, ObjectId id);
  Async<std::optional<Store::Held>> find_directly(std::string path);
  Task<> gather_entry(std::shared_ptr<PendingReplies> replies, std::size_t index, Dentry dentry, ObjectId id);
  Task<> gather_space(std::shared_ptr<PendingReplies> replies, Member* member);
  Task<> await(std::shared_ptr<PendingReplies> replies);

  Answer<op::Write> write(Caller caller, op::Write request, Member** used);
  Async<> check_before_commit(Caller caller, ObjectRef object);
  Async<> check_before_write(ObjectRef object, Bytes end);
  Async<WccData> change_attributes(Caller caller, ObjectRef object, NewAttributes changes);
  Async<> save_attributes(ObjectRef object, Inode inode);
  template <class Request>
  Answer<Request> change_data(ObjectRef object, Request request);
  WccData shown(const Object& object, WccData of_data) const;
  WriteVerifier shown(const Object& object, WriteVerifier of_member) const;

  Async<Dentry> dentry_to_change(Caller caller, Handle directory, std::string name, Errc if_dots);
  Async<> make_room_for(Dentry dentry);
  Async<Created> make(Caller caller, Dentry dentry, op::Make request, std::optional<CreateVerifier> verifier);
  Async<WccData> remove(Caller caller, Handle directory, std::string name, bool is_directory);
  Async<WccData> remove_without_inode(Dentry dentry, Result<ObjectRef> known, Error damage);
  Async<> resolve_names_in(Dentry dentry);
  Async<> check_not_below(ObjectRef directory, ObjectId ancestor);

  Store& store_;
  Maintenance& maintenance_;
  const Settings& settings_;
  Directories directories_{store_};
  TaskGroup background_tasks_;
};

}  // namespace nas::pool
