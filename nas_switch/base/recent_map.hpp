#pragma once

#include <cstddef>
#include <unordered_map>
#include <utility>

namespace nas {

// A cache of at most `capacity` entries that keeps those used lately: when the young half is full,
// the old half is dropped. Pointers into it last until the next call.
template <class Key, class Value, class Hash = std::hash<Key>>
class RecentMap {
 public:
  explicit RecentMap(std::size_t capacity) : half_(capacity / 2) {}

  Value* find(const Key& key) {
    if (const auto young = young_.find(key); young != young_.end()) return &young->second;
    auto old = old_.extract(key);
    return old ? &put(key, std::move(old.mapped())) : nullptr;
  }

  Value& put(const Key& key, Value value) {
    if (young_.size() >= half_) old_ = std::exchange(young_, {});
    old_.erase(key);
    return young_.insert_or_assign(key, std::move(value)).first->second;
  }

  void erase(const Key& key) {
    young_.erase(key);
    old_.erase(key);
  }

  void clear() {
    young_.clear();
    old_.clear();
  }

 private:
  std::size_t half_;
  std::unordered_map<Key, Value, Hash> young_;
  std::unordered_map<Key, Value, Hash> old_;
};

}  // namespace nas
