#include "rules/csv.hpp"

#include <algorithm>

#include <boost/algorithm/string/replace.hpp>

#include "config/words.hpp"
#include "nas_switch/base/text.hpp"

namespace nas::rules {

Result<std::vector<std::string>> CsvReader::next_row() {
  line_ = next_line_++;
  std::vector<std::string> cells;
  for (bool more = true; more;) {
    TRY(cells.emplace_back(), next_cell());
    more = rest_.starts_with(separator_);
    if (!rest_.empty()) rest_.remove_prefix(1);
  }
  return cells;
}

Result<std::string> CsvReader::next_cell() {
  const auto take_plain = [&] {
    const auto end =
        std::ranges::find_if(rest_, [&](char letter) { return letter == separator_ || letter == '\n'; });
    const std::string_view taken(rest_.begin(), end);
    rest_.remove_prefix(taken.size());
    return config::trimmed(taken);
  };
  rest_.remove_prefix(std::min(rest_.find_first_not_of(' '), rest_.size()));
  if (!rest_.starts_with('"')) return std::string(take_plain());

  std::string cell;
  while (rest_.starts_with('"')) {
    const auto close = rest_.find('"', 1);
    if (close == std::string_view::npos) return fail(Errc::invalid, "a quote is never closed");
    cell += rest_.substr(1, close - 1);
    rest_.remove_prefix(close + 1);
    if (rest_.starts_with('"')) cell += '"';
  }
  next_line_ += static_cast<std::size_t>(std::ranges::count(cell, '\n'));
  if (!take_plain().empty())
    return fail(Errc::invalid, "there is text after a closing quote; write a quote within a cell as \"\"");
  return cell;
}

std::string csv_row(std::span<const std::string> cells) {
  std::string row;
  for (const auto& cell : cells) {
    auto text = printable(cell);
    if (text.find_first_of("=+-@") == 0) text.insert(0, "'");
    if (text.find_first_of(",;\"") != std::string::npos || config::trimmed(text) != text)
      text = '"' + boost::replace_all_copy(text, "\"", "\"\"") + '"';
    if (&cell != cells.data()) row += ',';
    row += text;
  }
  return row + '\n';
}

}  // namespace nas::rules
