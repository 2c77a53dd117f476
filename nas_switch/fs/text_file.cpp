#include "nas_switch/fs/text_file.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>
#include <memory>
#include <vector>

#include <boost/locale/utf.hpp>
#include <fmt/format.h>

#include "nas_switch/base/text.hpp"

namespace nas {
namespace {

namespace utf = boost::locale::utf;
using namespace std::string_view_literals;

struct Encoding {
  std::string_view mark;
  std::size_t unit_size;
  bool big_endian;
};

// UTF-32's mark starts like UTF-16's, so it comes first.
constexpr std::array encodings{Encoding{"\xff\xfe\0\0"sv, 4, false}, Encoding{"\0\0\xfe\xff"sv, 4, true},
                               Encoding{"\xff\xfe", 2, false}, Encoding{"\xfe\xff", 2, true}};
constexpr std::string_view utf8_mark = "\xef\xbb\xbf";

Encoding detect_encoding(std::string_view bytes) {
  for (const auto& encoding : encodings)
    if (bytes.starts_with(encoding.mark)) return encoding;
  // Without a mark, UTF-16 shows by the zero beside the first ASCII letter.
  if (bytes.size() >= 2 && (bytes[0] == 0) != (bytes[1] == 0)) return {"", 2, bytes[0] == 0};
  return {"", 1, false};
}

bool is_text(utf::code_point point) {
  return point != utf::illegal && point != utf::incomplete && point != 0;
}

// What cannot be decoded becomes a NUL, which the check of the result then finds.
template <class Unit>
std::string to_utf8(std::string_view bytes, bool big_endian) {
  std::vector<Unit> units(bytes.size() / sizeof(Unit));
  for (std::size_t at = 0; at < units.size() * sizeof(Unit); ++at) {
    const auto place = big_endian ? sizeof(Unit) - 1 - at % sizeof(Unit) : at % sizeof(Unit);
    units[at / sizeof(Unit)] |= static_cast<Unit>(Unit{static_cast<unsigned char>(bytes[at])} << (8 * place));
  }
  std::string text;
  for (auto at = units.begin(); at != units.end();) {
    const auto point = utf::utf_traits<Unit>::decode(at, units.end());
    utf::utf_traits<char>::encode(is_text(point) ? point : 0, std::back_inserter(text));
  }
  if (bytes.size() % sizeof(Unit) != 0) text += '\0';
  return text;
}

void unify_line_ends(std::string& text) {
  std::size_t kept = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\r' && text[at + 1] == '\n') continue;
    text[kept++] = text[at] == '\r' ? '\n' : text[at];
  }
  text.resize(kept);
}

Result<> check_utf8(std::string_view text, std::string_view name) {
  for (const auto* at = text.begin(); at != text.end();) {
    const auto* start = at;
    if (is_text(utf::utf_traits<char>::decode(at, text.end()))) continue;
    const auto line = 1 + std::count(text.begin(), start, '\n');
    if (*start == 0)
      return fail(Errc::invalid, fmt::format("{}:{}: this is not text, or it is damaged", name, line));
    return fail(
        Errc::invalid,
        fmt::format("{}:{}: byte 0x{:02x} is not UTF-8, so the file is probably in a legacy code page; "
                    "save it as UTF-8",
                    name, line, static_cast<unsigned char>(*start)));
  }
  return {};
}

}  // namespace

Result<std::string> decode_text(std::string bytes, std::string_view name) {
  const auto encoding = detect_encoding(bytes);
  if (encoding.unit_size == 2) bytes = to_utf8<char16_t>(bytes, encoding.big_endian);
  if (encoding.unit_size == 4) bytes = to_utf8<char32_t>(bytes, encoding.big_endian);
  while (bytes.starts_with(utf8_mark)) bytes.erase(0, utf8_mark.size());
  if (bytes.ends_with('\x1a')) bytes.pop_back();  // DOS's end of file.
  unify_line_ends(bytes);
  ENSURE(check_utf8(bytes, name));
  return bytes;
}

Result<std::string> read_text_file(const std::filesystem::path& file, Bytes limit) {
  const auto cannot_read = [&] {
    const int cause = errno;
    return fail(cause == ENOENT ? Errc::not_found : Errc::io,
                fmt::format("cannot read {}: {}", file.string(), std::strerror(cause)));
  };
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> stream(std::fopen(file.c_str(), "rbe"), std::fclose);
  if (!stream) return cannot_read();
  std::string bytes;
  std::array<char, BUFSIZ> block{};
  while (const auto size = std::fread(block.data(), 1, block.size(), stream.get())) {
    if (Bytes(bytes.append(block.data(), size).size()) > limit) {
      return fail(Errc::invalid, fmt::format("{} is longer than the limit of {}; is it the right file?",
                                             file.string(), format_size(limit)));
    }
  }
  if (std::ferror(stream.get()) != 0) return cannot_read();
  return decode_text(std::move(bytes), file.string());
}

}  // namespace nas
