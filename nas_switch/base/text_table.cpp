#include "nas_switch/base/text_table.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"

namespace nas {
namespace {

// The text's width in terminal cells. fmt knows which characters are wide, so this is derived from how much
// it pads.
std::size_t width_of(const std::string& text) {
  const auto room = 2 * text.size();
  return room - (fmt::formatted_size("{:{}}", text, room) - text.size());
}

}  // namespace

TextTable::TextTable(std::vector<std::string> headings) {
  for (auto& heading : headings) {
    flush_right_.push_back(heading.starts_with('>'));
    if (flush_right_.back()) heading.erase(0, 1);
  }
  if (!headings.empty()) add(std::move(headings));
}

void TextTable::add(std::vector<std::string> cells) {
  for (auto& cell : cells) cell = printable(cell);
  flush_right_.resize(std::max(flush_right_.size(), cells.size()));
  rows_.push_back(std::move(cells));
}

std::string TextTable::text() const {
  std::vector<std::size_t> widths(flush_right_.size());
  for (const auto& row : rows_)
    for (std::size_t column = 0; column < row.size(); ++column)
      widths[column] = std::max(widths[column], width_of(row[column]));

  std::string text;
  for (const auto& row : rows_) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      const std::string padding(widths[column] - width_of(row[column]), ' ');
      text += (flush_right_[column] ? padding + row[column] : row[column] + padding) + "  ";
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

std::string counted(std::uint64_t count, std::string_view noun, std::string_view plural) {
  if (count == 1) return fmt::format("1 {}", noun);
  if (plural.empty()) return fmt::format("{} {}s", fmt::group_digits(count), noun);
  return fmt::format("{} {}", fmt::group_digits(count), plural);
}

std::string format_elapsed(Duration time) {
  using namespace std::chrono_literals;
  if (time < 10ms) return fmt::format("{:.1f} ms", time / 1.0ms);
  if (time < 1s) return fmt::format("{} ms", time / 1ms);
  if (time < 10s) return fmt::format("{:.1f} s", time / 1.0s);
  if (time < 1min) return fmt::format("{} s", time / 1s);
  if (time < 1h) return fmt::format("{} min {} s", time / 1min, time % 1min / 1s);
  if (time < 24h) return fmt::format("{} h {} min", time / 1h, time % 1h / 1min);
  return fmt::format("{} d {} h", time / 24h, time % 24h / 1h);
}

}  // namespace nas
