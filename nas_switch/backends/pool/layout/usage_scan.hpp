#pragma once

#include "nas_switch/backends/pool/layout/ranges.hpp"

namespace nas::pool {

// A pool's regular files, or a random sample of them.
struct UsageScan {
  struct File {
    Key key;
    Bytes size;
    std::size_t holder = 0;  // An index into `holders`.
  };

  std::vector<std::string> holders;
  std::vector<File> files;  // Sorted by key.
  double sampled_share = 1;
};

}  // namespace nas::pool
