#pragma once

#include <span>
#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"

namespace nas::rules {

// RFC 4180 with any separator, over text whose lines end in "\n". Spaces around a cell or its quotes go.
class CsvReader {
 public:
  CsvReader(std::string_view text, char separator) : rest_(text), separator_(separator) {}

  bool done() const { return rest_.empty(); }
  Result<std::vector<std::string>> next_row();

  // On which the last row began.
  std::size_t line() const { return line_; }

 private:
  Result<std::string> next_cell();

  std::string_view rest_;
  char separator_;
  std::size_t line_ = 0;
  std::size_t next_line_ = 1;
};

// Printable, quoted where need be, and such that no spreadsheet takes a cell for a formula. Ends the line.
std::string csv_row(std::span<const std::string> cells);

}  // namespace nas::rules
