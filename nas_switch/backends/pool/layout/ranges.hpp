#pragma once

#include <map>

#include "nas_switch/backends/pool/layout/key.hpp"

namespace nas::pool {

// Divides the key space into ranges, and gives each range to a member, by name.
class Ranges {
 public:
  Ranges() = default;  // For a pool that has not been formatted yet.

  // One range for each member, in this order.
  static Ranges of_equal_width(const std::vector<std::string>& members);

  bool empty() const { return starts_.empty(); }
  const std::string& owner_of(const Key& key) const;

  // Each range reaches to the start of the next.
  const std::map<Key, std::string>& starts() const { return starts_; }

  // The members that have a range, each once, in the order of their first ranges.
  std::vector<std::string> owners() const;

  // The member's share of the key space.
  double width_of(std::string_view member) const;

  // Gives the keys from `begin` up to `end` to the member; without `end`, all from `begin` on. The first call
  // must begin at the empty key.
  void give(const Key& begin, const std::optional<Key>& end, const std::string& member);

  bool operator==(const Ranges&) const = default;

 private:
  std::map<Key, std::string> starts_;
};

}  // namespace nas::pool
