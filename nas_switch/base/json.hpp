#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include <boost/json/value.hpp>

namespace nas {

namespace json = boost::json;

// Each returns a member of an object, and throws if it is missing or of another type.
std::string text_at(const json::value& object, std::string_view key);
std::uint64_t count_at(const json::value& object, std::string_view key);
double number_at(const json::value& object, std::string_view key);

// Applies printable() to every string and key.
void make_printable(json::value& value);

// The document as --json prints it: indented, and made printable. With a `depth` it is indented as a member
// at that depth of a larger document, and no newline follows.
std::string json_text(json::value document, std::size_t depth = 0);

}  // namespace nas
