#include "config/quantities.hpp"

#include <array>
#include <charconv>
#include <cmath>
#include <optional>

#include <fmt/format.h>

#include "config/words.hpp"

namespace nas::config {
namespace {

using namespace std::chrono_literals;

struct TimeUnit {
  Duration length;
  Words names;  // The first is the one that we write.
};

const std::array<TimeUnit, 7> time_units{{{24h, {"d", "day", "days"}},
                                          {1h, {"h", "hr", "hrs", "hour", "hours"}},
                                          {1min, {"m", "min", "mins", "minute", "minutes"}},
                                          {1s, {"s", "sec", "secs", "second", "seconds"}},
                                          {1ms, {"ms"}},
                                          {1us, {"us"}},
                                          {1ns, {"ns"}}}};

std::optional<Duration> time_unit(std::string_view name) {
  if (find_word(name, {"w", "week", "weeks"})) return std::chrono::weeks(1);
  if (find_word(name, {"y", "year", "years"})) return std::chrono::days(365);
  for (const auto& unit : time_units)
    if (find_word(name, unit.names)) return unit.length;
  return std::nullopt;
}

// Takes a number that is not negative, and the spaces after it, off the front.
std::optional<double> take_amount(std::string_view& text) {
  double amount = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), amount);
  if (error != std::errc() || !std::isfinite(amount) || amount < 0) return std::nullopt;
  text = trimmed({end, text.end()});
  return amount;
}

bool take_suffix(std::string_view& text, std::string_view suffix) {
  if (!lower_case(text).ends_with(suffix)) return false;
  text.remove_suffix(suffix.size());
  return true;
}

// The factor of a unit's prefix, such as "", "k" or "Mi".
std::optional<double> multiplier(std::string_view prefix, double base) {
  if (prefix.empty()) return 1;
  if (take_suffix(prefix, "i")) base = 1024;
  const auto power = find_word(prefix, {"k", "m", "g", "t", "p"});
  if (!power) return std::nullopt;
  return std::pow(base, *power + 1);
}

std::optional<double> bytes_in(std::string_view unit) {
  const bool spelled_out = take_suffix(unit, "bytes") || take_suffix(unit, "byte") || take_suffix(unit, "b");
  return multiplier(unit, spelled_out ? 1000 : 1024);
}

tl::unexpected<Error> not_a(std::string_view kind, std::string_view text, std::string_view examples) {
  const auto* comma = text.find(',') == std::string_view::npos ? "" : ", with a decimal point and no commas";
  return fail(Errc::invalid,
              fmt::format("'{}' is not a {}; write it like {}{}", text, kind, examples, comma));
}

Result<Bytes> to_bytes(double count, std::string_view text) {
  if (count >= 0x1p63) return fail(Errc::invalid, fmt::format("'{}' is too large", text));
  return Bytes(static_cast<std::uint64_t>(std::llround(count)));
}

}  // namespace

Result<double> parse_number(std::string_view text) {
  auto rest = trimmed(text);
  const bool negative = rest.starts_with('-');
  if (negative || rest.starts_with('+')) rest.remove_prefix(1);
  const auto amount = take_amount(rest);
  if (!amount || !rest.empty()) return not_a("number", text, "10 or 0.5");
  return negative ? -*amount : *amount;
}

Result<Bytes> parse_size(std::string_view text) {
  auto unit = trimmed(text);
  const auto amount = take_amount(unit);
  const auto factor = bytes_in(unit);
  if (!amount || !factor) return not_a("size", text, "500MiB or 2TB");
  return to_bytes(*amount * *factor, text);
}

Result<Bytes> parse_rate(std::string_view text) {
  auto unit = trimmed(text);
  const auto amount = take_amount(unit);
  if (amount == 0 && unit.empty()) return 0_B;
  const bool bps = unit.size() >= 3 && lower_case(unit).ends_with("bps");
  if (!take_suffix(unit, "/s")) take_suffix(unit, "ps");
  // "b" means bits and "B" bytes, but only if the text ends in "bps" or its capitals show that letter case
  // was meant.
  const bool case_matters = unit.size() >= 2 && lower_case(unit.substr(0, 1)) != unit.substr(0, 1);
  const bool lone_bit = unit.ends_with('b') && (bps || case_matters);
  const bool bits =
      take_suffix(unit, "bits") || take_suffix(unit, "bit") || (lone_bit && take_suffix(unit, "b"));
  const auto factor = bits ? multiplier(unit, 1000) : bytes_in(unit);
  if (!amount || !factor) return not_a("rate", text, "200Mbit or 25MB/s");
  if (!bits && !unit.ends_with('B') && lower_case(unit).find_first_of("iy") == std::string::npos)
    return fail(Errc::invalid,
                fmt::format("'{}' could be bits or bytes; write it like 200Mbit or 25MB/s", text));
  return to_bytes(*amount * *factor / (bits ? 8 : 1), text);
}

Result<Duration> parse_duration(std::string_view text) {
  auto rest = trimmed(text);
  if (rest == "0") return Duration::zero();
  Duration total{};
  do {
    const auto amount = take_amount(rest);
    const auto name = rest.substr(0, rest.find_first_of("0123456789 "));
    const auto unit = time_unit(name);
    if (!amount || !unit) return not_a("duration", text, "90s, 30m, 24h or 14d");
    const auto length = *unit * static_cast<long double>(*amount);
    if (length + total > std::chrono::years(100))
      return fail(Errc::invalid, fmt::format("'{}' is too long; the most is 100y", text));
    total += std::chrono::round<Duration>(length);
    rest = trimmed(rest.substr(name.size()));
  } while (!rest.empty());
  return total;
}

std::string format_duration(Duration duration) {
  std::string text;
  for (const auto& unit : time_units) {
    if (duration >= unit.length) text += fmt::format("{}{}", duration / unit.length, unit.names.front());
    duration %= unit.length;
  }
  return text.empty() ? "0s" : text;
}

}  // namespace nas::config
