#pragma once

#include <map>

#include "nas_switch/fs/range.hpp"

namespace nas {

// Byte ranges of a file. When there are too many, it closes the gaps between some, so it may hold more
// than was added but never less.
class RangeSet {
 public:
  bool empty() const { return ends_.empty(); }
  Bytes size() const;
  std::size_t pieces() const { return ends_.size(); }
  bool overlaps(Range range) const;

  void add(Range range);
  void add(const RangeSet& other);
  void remove(Range range);

  // Removes and returns the lowest bytes, stopping at a gap or at a multiple of `chunk`.
  Range take_front(Bytes chunk);

 private:
  void coarsen();

  std::map<Bytes, Bytes> ends_;  // By beginning.
};

}  // namespace nas
