#include "migration/copy/range_set.hpp"

#include <algorithm>
#include <vector>

#include "nas_switch/limits/migration.hpp"

namespace nas {

Bytes RangeSet::size() const {
  Bytes total;
  for (const auto& [begin, end] : ends_) total += end - begin;
  return total;
}

bool RangeSet::overlaps(Range range) const {
  const auto after = ends_.lower_bound(range.end);
  return range.begin < range.end && after != ends_.begin() && std::prev(after)->second > range.begin;
}

void RangeSet::add(Range range) {
  if (range.begin >= range.end) return;
  auto at = ends_.upper_bound(range.begin);
  if (at != ends_.begin() && std::prev(at)->second >= range.begin) --at;
  for (; at != ends_.end() && at->first <= range.end; at = ends_.erase(at)) {
    range = {std::min(range.begin, at->first), std::max(range.end, at->second)};
  }
  ends_.emplace_hint(at, range.begin, range.end);
  if (ends_.size() > limits::max_ranges_per_file) coarsen();
}

void RangeSet::add(const RangeSet& other) {
  for (const auto& [begin, end] : other.ends_) add({begin, end});
}

void RangeSet::remove(Range range) {
  if (range.begin >= range.end) return;
  auto at = ends_.upper_bound(range.begin);
  if (at != ends_.begin() && std::prev(at)->second > range.begin) --at;
  while (at != ends_.end() && at->first < range.end) {
    const Range cut{at->first, at->second};
    at = ends_.erase(at);
    if (cut.begin < range.begin) ends_.emplace(cut.begin, range.begin);
    if (cut.end > range.end) ends_.emplace(range.end, cut.end);
  }
}

Range RangeSet::take_front(Bytes chunk) {
  const auto [begin, end] = *ends_.begin();
  const Range front{begin, begin + std::min(end - begin, chunk - Bytes(begin.count() % chunk.count()))};
  remove(front);
  return front;
}

// Closes the narrower half of the gaps.
void RangeSet::coarsen() {
  std::vector<Bytes> gaps;
  for (auto at = std::next(ends_.begin()); at != ends_.end(); ++at)
    gaps.push_back(at->first - std::prev(at)->second);
  const auto median = gaps.begin() + std::ssize(gaps) / 2;
  std::ranges::nth_element(gaps, median);
  for (auto at = std::next(ends_.begin()); at != ends_.end();) {
    auto& previous_end = std::prev(at)->second;
    if (at->first - previous_end > *median) {
      ++at;
      continue;
    }
    previous_end = at->second;
    at = ends_.erase(at);
  }
}

}  // namespace nas
