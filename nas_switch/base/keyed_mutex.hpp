#pragma once

#include <memory>
#include <set>

#include "nas_switch/base/signal.hpp"

namespace nas {

// A mutex for each key, for coroutines. A key takes memory only while it is locked. Waiters are not served
// in any promised order. Loop thread only.
template <class Key>
class KeyedMutex {
  struct Unlock {
    typename std::set<Key>::iterator key;

    void operator()(KeyedMutex* mutex) const {
      mutex->locked_.erase(key);
      mutex->unlocked_.notify_all();
    }
  };

 public:
  // Unlocks its key when it is reset or destroyed, which must be before the mutex is.
  using Guard = std::unique_ptr<KeyedMutex, Unlock>;

  Task<Guard> lock(Key key) {
    while (locked_.contains(key)) co_await unlocked_.wait();
    co_return Guard(this, {locked_.insert(std::move(key)).first});
  }

 private:
  std::set<Key> locked_;
  Signal unlocked_;
};

}  // namespace nas
