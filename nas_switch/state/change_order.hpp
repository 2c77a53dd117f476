#pragma once

#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/base/units.hpp"
#include "nas_switch/fs/attributes.hpp"
#include "nas_switch/limits/locks.hpp"

namespace nas {

struct ChangeStamp {
  std::uint64_t sender = 0;  // Random, and new at each start of a switch.
  std::uint64_t sequence = 0;
};

// Keeps the changes that one switch makes to one file in order. A change whose sender has given up on it can
// still arrive, after the sender's next. If it were an unlock, it would remove a lock that has been granted
// since. Nothing is stored, since no message outlives a restart of its receiver.
class ChangeOrder {
 public:
  // For the sender.
  ChangeStamp next_stamp() { return {sender_, ++sent_}; }

  // For the home. False if a later change of the same sender to the same file has been accepted.
  bool accept(FileId file, ChangeStamp stamp) {
    const auto key = raw(file) ^ stamp.sender;
    if (const auto* latest = accepted_.find(key); latest != nullptr && *latest > stamp.sequence) return false;
    accepted_.put(key, stamp.sequence);
    return true;
  }

 private:
  std::uint64_t sender_ = random_number();
  std::uint64_t sent_ = 0;
  RecentMap<std::uint64_t, std::uint64_t> accepted_{limits::remembered_state_changes};
};

}  // namespace nas
