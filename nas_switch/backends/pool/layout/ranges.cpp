#include "nas_switch/backends/pool/layout/ranges.hpp"

namespace nas::pool {

Ranges Ranges::of_equal_width(const std::vector<std::string>& members) {
  Ranges ranges;
  for (std::size_t index = 0; index < members.size(); ++index) {
    const auto position = static_cast<std::uint32_t>(Key::positions * index / members.size());
    ranges.give(index == 0 ? Key() : Key::at(position), {}, members[index]);
  }
  return ranges;
}

const std::string& Ranges::owner_of(const Key& key) const {
  return std::prev(starts_.upper_bound(key))->second;
}

std::vector<std::string> Ranges::owners() const {
  std::vector<std::string> owners;
  for (const auto& [start, owner] : starts_) {
    if (std::ranges::count(owners, owner) == 0) owners.push_back(owner);
  }
  return owners;
}

double Ranges::width_of(std::string_view member) const {
  std::uint64_t width = 0;
  for (auto range = starts_.begin(); range != starts_.end(); ++range) {
    const auto next = std::next(range);
    const std::uint64_t end = next == starts_.end() ? Key::positions : next->first.position();
    if (range->second == member) width += end - range->first.position();
  }
  return static_cast<double>(width) / Key::positions;
}

void Ranges::give(const Key& begin, const std::optional<Key>& end, const std::string& member) {
  if (end && *end <= begin) return;
  if (end) starts_.emplace(*end, owner_of(*end));
  const auto next = starts_.erase(starts_.lower_bound(begin), end ? starts_.find(*end) : starts_.end());
  if (next == starts_.begin() || std::prev(next)->second != member) starts_.emplace(begin, member);
  if (next != starts_.end() && next->second == member) starts_.erase(next);
}

}  // namespace nas::pool
