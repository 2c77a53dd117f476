#include "config/rules_window.hpp"

#include <array>
#include <cstdio>

#include <boost/algorithm/string/replace.hpp>
#include <fmt/format.h>

#include "config/words.hpp"

namespace nas::config {
namespace {

using std::chrono::minutes;
constexpr minutes whole_day = std::chrono::days(1);

std::optional<std::size_t> parse_day(std::string_view word) {
  constexpr std::array<std::string_view, 7> names{"monday", "tuesday",  "wednesday", "thursday",
                                                  "friday", "saturday", "sunday"};
  for (std::size_t day = 0; day < names.size(); ++day) {
    if (word.size() >= 3 && names.at(day).starts_with(word)) return day;
  }
  return std::nullopt;
}

std::optional<std::bitset<7>> parse_days(std::string_view list) {
  std::bitset<7> days;
  if (list.empty()) return days.set();
  while (!list.empty()) {
    const auto range = list.substr(0, list.find(','));
    list.remove_prefix(std::min(range.size() + 1, list.size()));
    const auto dash = range.find('-');
    const auto first = parse_day(range.substr(0, dash));
    const auto last = dash == std::string_view::npos ? first : parse_day(range.substr(dash + 1));
    if (!first || !last) return std::nullopt;
    for (auto day = *first; day != *last; day = (day + 1) % days.size()) days.set(day);
    days.set(*last);
  }
  return days;
}

}  // namespace

std::optional<minutes> parse_time_of_day(const std::string& text) {
  unsigned hour = 0;
  unsigned minute = 0;
  char rest = 0;
  if (std::sscanf(text.c_str(), "%2u:%2u%c", &hour, &minute, &rest) != 2) return std::nullopt;
  const minutes time = std::chrono::hours(hour) + minutes(minute);
  return minute < 60 && time <= whole_day ? std::optional(time) : std::nullopt;
}

Result<Window> parse_window(std::string_view text) {
  auto plain = lower_case(text);
  std::erase(plain, ' ');
  boost::replace_all(plain, "–", "-");
  const auto digit = std::min(plain.find_first_of("0123456789"), plain.size());
  const auto hours = digit < plain.size() ? plain.substr(digit) : "0:00-24:00";
  const auto dash = hours.find('-');

  const auto days = parse_days(std::string_view(plain).substr(0, digit));
  const auto opens = parse_time_of_day(hours.substr(0, dash));
  const auto closes = dash == std::string::npos ? std::nullopt : parse_time_of_day(hours.substr(dash + 1));
  if (!days || !opens || !closes || opens == closes || opens == whole_day) {
    return fail(
        Errc::invalid,
        fmt::format("'{}' is not a window; write days, hours or both, like \"mon-fri 20:00-06:00\"", text));
  }
  return Window{std::string(text), *days, *opens, *closes < *opens ? *closes + whole_day : *closes};
}

}  // namespace nas::config
