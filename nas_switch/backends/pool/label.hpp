#pragma once

#include "nas_switch/backends/pool/layout/ranges.hpp"
#include "nas_switch/base/result.hpp"
#include "nas_switch/base/slice.hpp"

namespace nas::pool {

enum class PoolId : std::uint64_t {};

struct Layout {
  PoolId pool{};
  std::uint64_t version = 0;  // The highest counts. 0 while the pool is being made.
  Keying keying;
  Ranges ranges;
  std::vector<std::string> holders;  // The members that may hold objects. Each has been given a label.
  bool is_reached = true;            // False until a rebalance has taken every object to its owner.

  bool lists(std::string_view member) const { return std::ranges::count(holders, member) > 0; }
  bool operator==(const Layout&) const = default;
};

// Each member bears one, so that the pool needs nothing but its members.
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
