#pragma once

#include <mutex>

#include "nas_switch/backends/local/node.hpp"
#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/limits/local.hpp"

namespace nas::local {

// Remembers something about files that cannot change without their ctime. Any thread.
template <class Fact>
class FactCache {
 public:
  template <class Read>
  Result<Fact> get(const Node& node, Wait wait, Read read) {
    const Timestamp ctime = node.attributes.ctime;
    {
      const std::lock_guard lock(mutex_);
      if (const auto* known = facts_.find(node.inode()); known && known->first == ctime) return known->second;
    }
    if (wait == Wait::never) return fail(Errc::unavailable);
    const bool settled = has_settled(ctime);
    Result<Fact> fact = read();
    if (fact && settled) {
      const std::lock_guard lock(mutex_);
      facts_.put(node.inode(), {ctime, *fact});
    }
    return fact;
  }

 private:
  std::mutex mutex_;
  RecentMap<FileId, std::pair<Timestamp, Fact>> facts_{limits::cached_local_facts};
};

}  // namespace nas::local
