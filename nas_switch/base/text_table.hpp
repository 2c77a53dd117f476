#pragma once

#include <string>
#include <vector>

#include "nas_switch/base/units.hpp"

namespace nas {

// Lays out rows of text in aligned columns for a terminal. Cells are made printable.
class TextTable {
 public:
  // A heading that starts with '>' aligns its column to the right. Without headings, no heading row is
  // printed.
  explicit TextTable(std::vector<std::string> headings = {});

  void add(std::vector<std::string> cells);
  std::string text() const;

 private:
  std::vector<std::vector<std::string>> rows_;
  std::vector<bool> flush_right_;
};

// Formats a count with its noun: "1 file", "12,000 files". `plural` is for nouns that take more than an s.
std::string counted(std::uint64_t count, std::string_view noun, std::string_view plural = {});

// Formats a rounded duration for people: "8 ms", "2.5 s", "3 min 20 s", "2 d 4 h".
std::string format_elapsed(Duration time);

}  // namespace nas
