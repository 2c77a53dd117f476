#include "nas_switch/http/syntax.hpp"

#include <charconv>
#include <ctime>

#include <fmt/compile.h>
#include <openssl/evp.h>

#include "nas_switch/base/text.hpp"

namespace nas::http {
namespace {

char lower(char letter) { return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter + 32) : letter; }

bool is_unreserved(char letter) {
  return (lower(letter) >= 'a' && lower(letter) <= 'z') || (letter >= '0' && letter <= '9') ||
         std::string_view("-._~").find(letter) != std::string_view::npos;
}

struct Calendar {
  explicit Calendar(Timestamp time)
      : day(std::chrono::floor<std::chrono::days>(time)),
        date(day),
        clock(std::chrono::floor<std::chrono::seconds>(time) - day) {}

  std::chrono::sys_days day;
  std::chrono::year_month_day date;
  std::chrono::hh_mm_ss<std::chrono::seconds> clock;
};

}  // namespace

bool equals_ignoring_case(std::string_view one, std::string_view other) {
  return std::ranges::equal(one, other, {}, lower, lower);
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
  return text.substr(0, text.find_last_not_of(blanks) + 1);
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  while (!text.empty()) {
    const auto part = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(part.size() + 1, text.size()));
    if (!trimmed(part).empty()) parts.push_back(trimmed(part));
  }
  return parts;
}

std::optional<std::uint64_t> parse_number(std::string_view text) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end()) return std::nullopt;
  return number;
}

std::string encode_path(std::string_view path) {
  std::string encoded;
  for (const char letter : path) {
    if (is_unreserved(letter) || letter == '/') {
      encoded += letter;
    } else {
      encoded += fmt::format("%{:02X}", static_cast<unsigned char>(letter));
    }
  }
  return encoded;
}

std::optional<std::string> percent_decode(std::string_view text) {
  std::string decoded;
  for (auto mark = text.find('%'); mark != std::string_view::npos; mark = text.find('%')) {
    const auto byte = from_hex(text.substr(mark + 1, 2));
    if (!byte || byte->size() != 1) return std::nullopt;
    decoded.append(text.substr(0, mark)).append(*byte);
    text.remove_prefix(mark + 3);
  }
  return decoded.append(text);
}

std::optional<Url> Url::parse(std::string_view text) {
  if (text.find('#') != std::string_view::npos) return std::nullopt;
  Url url;
  if (const auto mark = text.find('?'); mark != std::string_view::npos) {
    url.query = text.substr(mark + 1);
    text = text.substr(0, mark);
  }
  for (const std::string_view scheme : {"http://", "https://"}) {
    if (!equals_ignoring_case(text.substr(0, scheme.size()), scheme)) continue;
    text.remove_prefix(scheme.size());
    url.authority = text.substr(0, text.find('/'));
    text = url.authority.size() == text.size() ? "/" : text.substr(url.authority.size());
  }
  if (!text.starts_with('/')) return std::nullopt;
  url.path = text;
  return url;
}

std::optional<std::string> Url::parameter(std::string_view name) const {
  for (const auto pair : split(query, '&')) {
    if (!pair.starts_with(name) || !pair.substr(name.size()).starts_with('=')) continue;
    std::string value(pair.substr(name.size() + 1));
    std::ranges::replace(value, '+', ' ');
    return percent_decode(value);
  }
  return std::nullopt;
}

std::string format_date(Timestamp time) {
  constexpr std::string_view weekdays = "SunMonTueWedThuFriSat";
  constexpr std::string_view months = "JanFebMarAprMayJunJulAugSepOctNovDec";
  const auto [day, date, clock] = Calendar(time);
  const std::size_t weekday = std::chrono::weekday(day).c_encoding();
  const std::size_t month = unsigned(date.month()) - 1;
  return fmt::format(FMT_COMPILE("{}, {:02} {} {} {:02}:{:02}:{:02} GMT"), weekdays.substr(3 * weekday, 3),
                     unsigned(date.day()), months.substr(3 * month, 3), int(date.year()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count());
}

std::string format_iso_date(Timestamp time) {
  const auto [day, date, clock] = Calendar(time);
  return fmt::format(FMT_COMPILE("{}-{:02}-{:02}T{:02}:{:02}:{:02}Z"), int(date.year()),
                     unsigned(date.month()), unsigned(date.day()), clock.hours().count(),
                     clock.minutes().count(), clock.seconds().count());
}

std::optional<Timestamp> parse_date(std::string_view text) {
  constexpr auto furthest = std::chrono::floor<std::chrono::seconds>(Duration::max()).count();
  const std::string terminated(trimmed(text));
  for (const char* form : {"%a, %d %b %Y %T GMT", "%A, %d-%b-%y %T GMT", "%a %b %e %T %Y"}) {
    std::tm parts{};
    const char* end = strptime(terminated.c_str(), form, &parts);
    if (end == nullptr || *end != '\0') continue;
    const auto seconds = timegm(&parts);
    if (std::abs(seconds) < furthest) return Timestamp(std::chrono::seconds(seconds));
  }
  return std::nullopt;
}

std::optional<std::string_view> credentials(std::string_view header, std::string_view scheme) {
  if (!equals_ignoring_case(header.substr(0, header.find(' ')), scheme)) return std::nullopt;
  return trimmed(header.substr(scheme.size()));
}

std::string encode_base64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4 + 1, '\0');
  text.resize(EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()),
                              reinterpret_cast<const unsigned char*>(bytes.data()),
                              static_cast<int>(bytes.size())));
  return text;
}

std::string decode_base64(std::string_view text) {
  std::string bytes(text.size(), '\0');
  const int size =
      EVP_DecodeBlock(reinterpret_cast<unsigned char*>(bytes.data()),
                      reinterpret_cast<const unsigned char*>(text.data()), static_cast<int>(text.size()));
  const int padding = int{text.ends_with('=')} + int{text.ends_with("==")};
  bytes.resize(std::max(size - padding, 0));
  return bytes;
}

std::string escape_markup(std::string_view text) {
  std::string escaped;
  escaped.reserve(text.size());
  for (const char letter : text) {
    switch (letter) {
      case '&':
        escaped += "&amp;";
        break;
      case '<':
        escaped += "&lt;";
        break;
      case '>':
        escaped += "&gt;";
        break;
      case '"':
      case '\'':
      case '\t':
      case '\n':
      case '\r':  // An XML parser would turn these three into spaces in an attribute.
        escaped += fmt::format("&#{};", int{letter});
        break;
      default:
        escaped += letter;
    }
  }
  return escaped;
}

}  // namespace nas::http
