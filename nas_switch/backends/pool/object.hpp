#pragma once

#include <set>

#include "nas_switch/backends/pool/inode_file.hpp"
#include "nas_switch/backends/pool/object_locks.hpp"

namespace nas::pool {

// Records what clients do to a file's data during a relocation, since the last round of copying.
struct ChangeTracker {
  std::set<std::uint64_t> chunks;  // The chunks written, in units of limits::max_transfer.
  Bytes cut = Bytes::max();        // The smallest size that it has been truncated to.
  Duration write_delay{};  // Each write waits this long, one at a time, so that the copy can catch up.
  Semaphore delaying{1};
};

// The state of the file on a member that holds a regular file's data.
struct Data {
  Handle handle;
  std::optional<Attributes> seen;  // Cached attributes. A change clears them before it starts.
  Instant seen_at;
  std::uint64_t changes_begun = 0;
  std::uint64_t changes_ended = 0;
  std::shared_ptr<ChangeTracker> tracker;

  // The end of the unstable writes that were answered with `verifier`. A commit with the same verifier makes
  // the data durable up to here.
  Bytes unstable_end;
  WriteVerifier verifier{};

  // Drops the cached attributes, and keeps requests that are in flight from caching theirs.
  void forget_attributes() {
    seen.reset();
    ++changes_begun;
    ++changes_ended;
  }
};

// A file or directory in memory. Only one switch uses a pool, so this is never out of date. Its inode
// changes, and it moves to another member, only under its exclusive lock.
struct Object : Contents {
  ObjectId id;
  std::shared_ptr<InodeFile> file;
  Data data;

  // Member::epoch() when its handles were looked up.
  std::uint64_t epoch = 0;
  // The sum of all members' up_count() when their tombstones were last applied to it.
  std::uint64_t up_count = 0;
  std::optional<Instant> confirmed_at;  // When its member was last seen to have its files.
  bool is_lost = false;                 // Its inode or data was missing when it was last looked for.

  Member& member() const { return file->member(); }
  bool is_gone() const { return inode.names.empty(); }
  bool is_regular() const { return inode.is(FileType::regular); }
  Child as_child() const { return {id, inode.is(FileType::directory)}; }

  // The attributes that clients see. For a regular file, pass those of its data file.
  Attributes attributes(const Attributes& of_data = {}) const;
};

using ObjectRef = std::shared_ptr<Object>;

inline ObjectLocks::Request exclusive(ObjectId id) { return {id.high, true}; }
inline ObjectLocks::Request shared(ObjectId id) { return {id.high, false}; }

}  // namespace nas::pool
