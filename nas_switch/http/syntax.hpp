#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nas_switch/base/units.hpp"

// Parsers and formatters for the small pieces of HTTP's syntax: URLs, dates, numbers and credentials.

namespace nas::http {

// Compares two strings, ignoring the case of ASCII letters.
bool equals_ignoring_case(std::string_view one, std::string_view other);

std::string_view trimmed(std::string_view text);

// Splits the text, trims each part, and leaves out the empty ones.
std::vector<std::string_view> split(std::string_view text, char separator);

// Accepts decimal digits and nothing else.
std::optional<std::uint64_t> parse_number(std::string_view text);

// Encodes all but unreserved characters and slashes, so the result is also safe in XML, HTML and headers.
std::string encode_path(std::string_view path);
std::optional<std::string> percent_decode(std::string_view text);

// A request target or an absolute URL, still encoded.
struct Url {
  std::string_view authority;  // Empty if only a path was given.
  std::string_view path;
  std::string_view query;

  static std::optional<Url> parse(std::string_view text);
  std::optional<std::string> parameter(std::string_view name) const;
};

// Formats a date like "Sun, 06 Nov 1994 08:49:37 GMT". parse_date also accepts HTTP's two obsolete forms.
std::string format_date(Timestamp time);
std::optional<Timestamp> parse_date(std::string_view text);

// Formats a date like "1994-11-06T08:49:37Z".
std::string format_iso_date(Timestamp time);

// What follows `scheme` in an Authorization header.
std::optional<std::string_view> credentials(std::string_view header, std::string_view scheme);

std::string encode_base64(std::string_view bytes);
// Returns an empty string if the text is not Base64.
std::string decode_base64(std::string_view text);

// Escapes text for XML or HTML, for use between tags or in a quoted attribute.
std::string escape_markup(std::string_view text);

}  // namespace nas::http
