#pragma once

#include "nas_switch/backends/pool/store.hpp"

namespace nas::pool {

// A name in a directory that has been loaded. The name may be free.
struct Dentry {
  ObjectRef directory;
  std::string name;

  Slot slot() const { return directory->slots.at(name); }
  Name as_name() const { return {directory->id, name}; }
  PathInfo path_info() const { return directory->inode.path_info_of(name); }
};

// Changes names atomically, although a directory and its files may be on different members. Loop thread only.
//
// A change has three steps. First, each name that is to change is durably marked as pending in its directory.
// Second, one write to the inode of the object concerned commits the change. Third, the directories record
// the outcome. If a crash leaves a name pending, the next request that uses the name resolves it from that
// inode. So the pool needs no central journal.
class Directories {
 public:
  explicit Directories(Store& store) : store_(store) {}

  // Locks the names and the objects that have them, together with `more`, and resolves those that are
  // pending.
  Async<ObjectLocks::Guard> hold(std::vector<Dentry> dentries, ObjectLocks::Requests more = {});

  // The object that has the name: null if the name is free, and Errc::io if no member has the object. The
  // name must be locked. If the inode was restored from a backup that lacks this name, the name is added
  // again.
  Async<ObjectRef> holder_of(Dentry dentry);

  // Whether any directory lists the object under one of its names. The caller must hold no lock.
  Async<bool> is_listed(ObjectRef object);

  struct Change {
    // The object that loses a name, gains one, or both.
    Child subject;
    std::optional<Dentry> loses;
    std::optional<Dentry> gains;
    ObjectRef victim;                 // The object that a rename replaces, if any.
    std::function<Async<>()> decide;  // Commits the change by writing the subject's inode.
  };

  // Returns the WccData of the directory that loses a name and of the one that gains one. The names must be
  // locked.
  Async<op::Rename::Reply> change(Change change);

  // Frees a locked name whose object no member has.
  Async<WccData> forget(Dentry dentry);

  // Removes an object by its only name, which must be locked, when the member is too full for any inode file
  // to grow.
  Async<WccData> remove_without_room(Dentry dentry, ObjectRef object);

  // Removes a name from an object's inode. The object must be locked exclusively.
  Async<> remove_name(ObjectRef object, Name name);

 private:
  struct Edit;
  Async<> resolve(Dentry dentry);
  Async<> restore_name(Dentry dentry, ObjectRef holder);
  Async<> write_pending_slots(std::vector<Edit> edits);
  Async<> mark_contested(ObjectRef object, bool contested);

  Store& store_;
};

}  // namespace nas::pool
