#pragma once

#include <span>
#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"

namespace nas::rules {

// Reads CSV as in RFC 4180, but with any separator. Lines must end in "\n". Spaces around a cell or its
// quotes are dropped.
class CsvReader {
 public:
  CsvReader(std::string_view text, char separator) : rest_(text), separator_(separator) {}

  bool done() const { return rest_.empty(); }
  Result<std::vector<std::string>> next_row();

  // The number of the line on which the last row began.
  std::size_t line() const { return line_; }

 private:
  Result<std::string> next_cell();

  std::string_view rest_;
  char separator_;
  std::size_t line_ = 0;
  std::size_t next_line_ = 1;
};

// Formats one line of CSV, with its newline. Cells are made printable, quoted where necessary, and escaped so
// that no spreadsheet takes one for a formula.
std::string csv_row(std::span<const std::string> cells);

}  // namespace nas::rules
