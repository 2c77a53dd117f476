#include "config/words.hpp"

#include <algorithm>

#include <fmt/format.h>

namespace nas::config {
namespace {

// The number of letters that must be added, dropped, changed or swapped to turn one word into the other.
std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector cost(from.size() + 1, std::vector<std::size_t>(to.size() + 1));
  for (std::size_t i = 0; i <= from.size(); ++i) {
    for (std::size_t j = 0; j <= to.size(); ++j) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      const std::size_t changed = from[i - 1] == to[j - 1] ? 0 : 1;
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + changed});
      if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1])
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
    }
  }
  return cost.back().back();
}

}  // namespace

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower)
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  return lower;
}

std::string_view trimmed(std::string_view text) {
  for (auto before = text.size() + 1; text.size() < before;) {
    before = text.size();
    for (const std::string_view space : {" ", "\t", "\n", "\xc2\xa0"}) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::optional<std::size_t> find_word(std::string_view word, const Words& known) {
  const auto found = std::ranges::find(known, lower_case(word), lower_case);
  if (found == known.end()) return std::nullopt;
  return found - known.begin();
}

std::optional<std::string> near_word(std::string_view word, const Words& known) {
  const auto distance = [lower = lower_case(word)](const std::string& other) {
    return edit_distance(lower, lower_case(other));
  };
  const auto closest = std::ranges::min_element(known, {}, distance);
  if (closest == known.end() || distance(*closest) > (closest->size() + 1) / 3) return std::nullopt;
  return *closest;
}

std::string suggestion(std::string_view word, const Words& known) {
  if (known.empty()) return "none is defined";
  if (const auto near = near_word(word, known)) return fmt::format("did you mean '{}'?", *near);
  return fmt::format("use one of: {}", fmt::join(known, ", "));
}

}  // namespace nas::config
