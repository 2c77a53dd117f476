#pragma once

#include <mutex>

#include "nas_switch/backends/local/node.hpp"
#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/limits/local.hpp"

namespace nas::local {

// Caches a property of files that cannot change unless their ctime does, such as an ACL. Any thread may call
// it.
template <class Value>
class CtimeCache {
 public:
  template <class Read>
  Result<Value> get(const Node& node, Wait wait, Read read) {
    const Timestamp ctime = node.attributes.ctime;
    {
      const std::lock_guard lock(mutex_);
      if (const auto* known = values_.find(node.inode()); known && known->first == ctime)
        return known->second;
    }
    if (wait == Wait::never) return fail(Errc::unavailable);
    const bool settled = has_settled(ctime);
    Result<Value> value = read();
    if (value && settled) {
      const std::lock_guard lock(mutex_);
      values_.put(node.inode(), {ctime, *value});
    }
    return value;
  }

 private:
  std::mutex mutex_;
  RecentMap<FileId, std::pair<Timestamp, Value>> values_{limits::cached_local_facts};
};

}  // namespace nas::local
