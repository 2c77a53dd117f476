#pragma once

#include <bitset>
#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"

namespace nas::config {

// Matches directories by their whole path. Within a name *, ? and [...] work as in the shell; ** stands for
// any number of levels, even none.
class PathPattern {
 public:
  static Result<PathPattern> parse(std::string_view text);

  const std::string& text() const { return text_; }

  // These take normalised paths.
  bool matches(std::string_view path) const;
  bool may_match_below(std::string_view path) const;
  bool matches_all_below(std::string_view path) const;

 private:
  // The state of a match. Bit n is set if the first n parts of the pattern can match the path so far.
  using Progress = std::bitset<64>;
  Progress follow(std::string_view path) const;

  std::string text_;
  std::vector<std::string> parts_;
};

}  // namespace nas::config
