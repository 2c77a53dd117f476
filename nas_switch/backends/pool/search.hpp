#pragma once

#include "nas_switch/backends/pool/inode.hpp"
#include "nas_switch/backends/pool/membership.hpp"

namespace nas::pool {

// What one member has of an object: its inode file, replayed, and its data file.
struct MemberCopy {
  Member* member = nullptr;
  std::uint64_t epoch = 0;
  Handle inode;
  std::optional<Entry> data;
  Replay replayed;

  bool is(Presence presence) const {
    return replayed.records > 0 && replayed.contents.inode.presence == presence;
  }
  bool is_live() const { return is(Presence::here) && !replayed.contents.inode.names.empty(); }
};

// Nothing if the member has no inode of the object, and Errc::io if that is damaged.
Async<std::optional<MemberCopy>> read_copy(Member* member, ObjectId id);

// Finds the member that has an object. Its key only says which member to ask first; if that one lacks it, all
// are asked. So no rename, rebalance or crash can hide an object, and it counts as missing only when every
// member has answered that it does not have it. Loop thread only.
class Search {
 public:
  Search(const Executor& executor, Clock& clock, Membership& membership)
      : clock_(clock), membership_(membership), background_tasks_(executor) {}
  Task<> join() { return background_tasks_.join(); }

  // Returns the one copy whose inode says `here`, or if there is none, all the other copies. The object must
  // not be relocated meanwhile.
  Async<std::vector<MemberCopy>> find(ObjectId id, std::vector<Member*> likely);

 private:
  struct Progress;
  Task<> ask_member(Member* member, ObjectId id, std::shared_ptr<Progress> progress);

  Clock& clock_;
  Membership& membership_;
  TaskGroup background_tasks_;
};

}  // namespace nas::pool
