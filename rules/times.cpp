#include "rules/times.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <vector>

#include <boost/algorithm/string/replace.hpp>
#include <cctz/time_zone.h>
#include <fmt/format.h>

namespace nas::rules {
namespace {

// A Timestamp reaches only to the year 2262, and rules may add years to a time, so later times are refused.
constexpr std::chrono::sys_seconds latest = std::chrono::sys_days(std::chrono::year(2200) / 1 / 1);

struct Format {
  std::string pattern;
  std::optional<DateOrder> order;
};

std::vector<Format> make_formats() {
  std::vector<Format> dates;
  for (const auto* date :
       {"%E4Y-%m-%d", "%E4Y/%m/%d", "%E4Y.%m.%d", "%d.%m.%E4Y", "%d.%m.%y", "%d %b %E4Y", "%d-%b-%E4Y",
        "%d-%b-%y", "%b %d, %E4Y", "%b %d %E4Y", "%a, %d %b %E4Y", "%a, %b %d, %E4Y", "%E4Y年%m月%d日"})
    dates.push_back({date});
  for (const std::string_view shape : {"{}/{}/%E4Y", "{}/{}/%y", "{}-{}-%E4Y"}) {
    dates.push_back({fmt::format(fmt::runtime(shape), "%d", "%m"), DateOrder::day_first});
    dates.push_back({fmt::format(fmt::runtime(shape), "%m", "%d"), DateOrder::month_first});
  }
  std::vector<Format> formats;
  for (const auto& [date, order] : dates) {
    for (const auto* gap : {"T", " ", ", "}) {
      for (const auto* time : {"%H:%M:%E*S", "%H:%M", "%I:%M:%E*S %p", "%I:%M %p"}) {
        for (const auto* zone : {" %Ez", "", " UTC", " GMT"})
          formats.push_back({date + gap + time + zone, order});
      }
    }
    formats.push_back({date, order});
  }
  for (const auto* whole :
       {"%a %b %d %H:%M:%S %E4Y", "%a %b %d %H:%M:%S %E4Y %Ez", "%a %b %d %H:%M:%S UTC %E4Y",
        "%E4Y%m%dT%H%M%S%Ez", "%E4Y%m%dT%H%M%S", "%E4Y%m%d%H%M%S", "%E4Y%m%d"})
    formats.push_back({whole});
  return formats;
}

tl::unexpected<Error> not_a_time(std::string_view text) {
  return fail(Errc::invalid,
              fmt::format("'{}' is not a time from 1970 to 2199; write it like 2024-01-31T09:30:00Z", text));
}

}  // namespace

Result<Timestamp> TimeReader::read(std::string_view text) {
  std::string plain(text);
  for (const auto* space : {"\u00a0", "\u202f"}) boost::replace_all(plain, space, " ");
  const bool is_number = !plain.empty() && plain.find_first_not_of("0123456789.") == std::string::npos &&
                         std::ranges::count(plain, '.') <= 1;
  if (!is_number) return read_date(plain);
  if (!unit_ && (plain.size() == 8 || plain.size() == 14) &&
      (plain.starts_with("19") || plain.starts_with("20")))
    return read_date(plain);
  return read_number(plain);
}

Result<Timestamp> TimeReader::read_number(const std::string& text) {
  const long double number = std::strtold(text.c_str(), nullptr);
  if (!unit_) {
    if (number > 30'000 && number < 70'000) {
      return fail(Errc::invalid, fmt::format("'{}' looks like a spreadsheet's number for a date; format the "
                                             "column like 2024-01-31 09:30:00 and save again",
                                             text));
    }
    unit_ = std::chrono::seconds(1);
    for (long double limit = 1e11; number >= limit && *unit_ > Duration(1); limit *= 1000) *unit_ /= 1000;
  }
  const long double nanoseconds = number * static_cast<long double>(unit_->count());
  if (nanoseconds >= static_cast<long double>(Timestamp(latest).time_since_epoch().count()))
    return not_a_time(text);
  return Timestamp(Duration(std::llround(nanoseconds)));
}

Result<Timestamp> TimeReader::read_date(const std::string& text) {
  static const auto formats = make_formats();
  for (std::size_t tried = 0; tried <= formats.size(); ++tried) {
    const auto index = tried == 0 ? last_format_ : tried - 1;
    const auto& [pattern, order] = formats[index];
    std::chrono::sys_seconds seconds;
    if (!cctz::parse(pattern, text, cctz::utc_time_zone(), &seconds)) continue;
    has_used_order_ |= order.has_value();
    if (order.value_or(order_) != order_ || seconds.time_since_epoch().count() < 0 || seconds >= latest)
      continue;
    last_format_ = index;
    Timestamp time;
    cctz::parse(pattern, text, cctz::utc_time_zone(), &time);
    return time;
  }
  return not_a_time(text);
}

std::string format_time(Timestamp time) {
  return cctz::format("%Y-%m-%dT%H:%M:%E*SZ", time, cctz::utc_time_zone());
}

}  // namespace nas::rules
