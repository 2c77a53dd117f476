#pragma once

#include "nas_switch/backends/pool/card.hpp"
#include "nas_switch/backends/pool/roster.hpp"

namespace nas::pool {

// An object's files on one member.
struct Sighting {
  Member* member = nullptr;
  std::uint64_t epoch = 0;
  Handle card;
  std::optional<Entry> data;
  Replay replayed;

  bool is(Presence presence) const {
    return replayed.records > 0 && replayed.contents.card.presence == presence;
  }
  bool is_live() const { return is(Presence::here) && !replayed.contents.card.names.empty(); }
};

// Nothing if the member has no card of the object, and Errc::io if that is damaged.
Async<std::optional<Sighting>> look_at(Member* member, ObjectId id);

// Keys only say where to look first: an object is wherever its card is. So no rename, rebalance or crash
// can hide one, and one is missed only when every member has denied having it.
class Search {
 public:
  Search(const Executor& executor, Clock& clock, Roster& roster)
      : clock_(clock), roster_(roster), inquiries_(executor) {}
  Task<> join() { return inquiries_.join(); }

  // The one card that is `here`, or else what all members have. The object must not move meanwhile.
  Async<std::vector<Sighting>> find(ObjectId id, std::vector<Member*> likely);

 private:
  struct Findings;
  Task<> inquire(Member* member, ObjectId id, std::shared_ptr<Findings> findings);

  Clock& clock_;
  Roster& roster_;
  TaskGroup inquiries_;
};

}  // namespace nas::pool
