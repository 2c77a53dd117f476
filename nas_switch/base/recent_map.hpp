#pragma once

#include <cstddef>
#include <unordered_map>
#include <utility>

namespace nas {

// An approximate LRU cache of at most `capacity` entries. It keeps two generations: when the young one is
// half the capacity, the old one is dropped and the young one takes its place. A value with a `weight` member
// counts as that many entries. Pointers into it are valid until the next call. It is not thread-safe.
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
    if (young_weight_ >= half_) {
      dropped_ = std::exchange(old_, std::exchange(young_, {}));
      young_.reserve(old_.size());
      young_weight_ = 0;
    }
    for (int freed = 0; freed < freed_per_put && !dropped_.empty(); ++freed) dropped_.erase(dropped_.begin());
    if constexpr (requires { value.weight; })
      young_weight_ += value.weight;
    else
      young_weight_ = young_.size() + 1;
    old_.erase(key);
    return young_.insert_or_assign(key, std::move(value)).first->second;
  }

  void erase(const Key& key) {
    young_.erase(key);
    old_.erase(key);
    dropped_.erase(key);
  }

  void clear() {
    young_.clear();
    young_weight_ = 0;
    old_.clear();
    dropped_.clear();
  }

 private:
  static constexpr int freed_per_put = 16;

  std::size_t half_;
  std::size_t young_weight_ = 0;
  std::unordered_map<Key, Value, Hash> young_;
  std::unordered_map<Key, Value, Hash> old_;
  std::unordered_map<Key, Value, Hash>
      dropped_;  // Freed a few entries at a time, since all at once would stall the loop.
};

}  // namespace nas
