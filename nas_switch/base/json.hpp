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

// The document as --json prints it: indented, and with every string made printable.
std::string json_text(json::value document);

}  // namespace nas
