#pragma once

#include "nas_switch/backends/pool/layout/ranges.hpp"
#include "nas_switch/base/result.hpp"
#include "nas_switch/base/slice.hpp"

namespace nas::pool {

enum class PoolId : std::uint64_t {};

// Which members a pool has, and which keys each one owns.
struct Layout {
  PoolId pool{};
  // The layout with the highest version is in force. It is 0 while the pool is being formatted.
  std::uint64_t version = 0;
  Keying keying;
  Ranges ranges;
  std::vector<std::string> holders;  // The members that may hold objects. Each has been given a label.
  bool is_reached = true;            // False until a rebalance has moved every object to its key's owner.

  bool lists(std::string_view member) const { return std::ranges::count(holders, member) > 0; }
  bool operator==(const Layout&) const = default;
};

// The file `label` on each member. It names the pool and the member and holds the layout, so that a pool can
// be opened from its members alone.
struct Label {
  std::string pool;
  std::string member;
  bool is_drained = false;
  Layout layout;
  bool operator==(const Label&) const = default;
};

std::string file_of(const Label& label);
Result<Label> read_label(const Slice& file);

}  // namespace nas::pool
