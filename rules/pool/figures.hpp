#pragma once

#include "nas_switch/backends/pool/layout/usage_scan.hpp"

namespace nas::pool {

// The population standard deviation of the members' shares, about an even share.
double deviation_of(const std::vector<double>& shares);

// The same for the amounts' shares of their sum; 0 if that is 0.
double spread_of(std::vector<double> amounts);

// How a pool's files would be spread with some ranges. The letters are those of `pool plan`. Counts from a
// sample are scaled up to the whole pool.
struct Figures {
  struct Member {
    std::string name;
    std::uint64_t files = 0;
    Bytes bytes;
    double width = 0;  // Its share of the key space.
    Bytes bytes_now;
  };

  std::vector<Member> members;
  double file_spread = 0;   // F
  double byte_spread = 0;   // D
  double width_spread = 0;  // H
  double moved_share = 0;   // M
  std::uint64_t files_moved = 0;
  Bytes bytes_moved;

  double mean_spread() const { return (file_spread + byte_spread + width_spread) / 3; }  // S
};

// `members` must include every owner.
Figures figures_of(const UsageScan& usage, const Ranges& ranges, const std::vector<std::string>& members);

}  // namespace nas::pool
