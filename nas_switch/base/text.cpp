#include "nas_switch/base/text.hpp"

#include <array>
#include <charconv>

#include <boost/locale/utf.hpp>
#include <fmt/format.h>

namespace nas {

std::string printable(std::string_view bytes) {
  namespace utf = boost::locale::utf;
  std::string text;
  for (const auto* at = bytes.begin(); at != bytes.end();) {
    const auto* next = at;
    const auto point = utf::utf_traits<char>::decode(next, bytes.end());
    const bool control = point < 0x20 || (point >= 0x7f && point < 0xa0);
    if (control || point == utf::illegal || point == utf::incomplete) {
      text += fmt::format("\\x{:02x}", static_cast<unsigned char>(*at++));
    } else {
      text.append(at, next);
      at = next;
    }
  }
  return text;
}

std::string to_hex(std::string_view bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string hex;
  for (const unsigned char byte : bytes) {
    hex += digits[byte >> 4];
    hex += digits[byte & 15];
  }
  return hex;
}

std::optional<std::string> from_hex(std::string_view hex) {
  if (hex.size() % 2 != 0) return std::nullopt;
  std::string bytes;
  for (const char* at = hex.data(); at != hex.data() + hex.size(); at += 2) {
    unsigned char byte = 0;
    if (std::from_chars(at, at + 2, byte, 16).ptr != at + 2) return std::nullopt;
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

std::string format_size(Bytes size) {
  if (size < 1_KiB) return fmt::format("{} B", size.count());
  constexpr std::array units{"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  auto amount = static_cast<double>(size.count()) / 1024;
  std::size_t unit = 0;
  for (; amount >= 1024; ++unit) amount /= 1024;
  return fmt::format("{:.1f} {}", amount, units.at(unit));
}

}  // namespace nas
