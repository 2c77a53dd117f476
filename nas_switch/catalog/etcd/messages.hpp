#pragma once

#include <boost/json/value.hpp>

#include "nas_switch/catalog/store.hpp"

// The JSON of etcd's v3 gateway, in which bytes are Base64, large numbers are strings, and whatever is
// zero, false or empty is left out.

namespace nas::etcd {

namespace json = boost::json;

// What is missing, or of another type, reads as empty.
const json::value& member_at(const json::value& object, std::string_view key);
const json::array& list_at(const json::value& object, std::string_view key);
std::string_view string_at(const json::value& object, std::string_view key);
std::string bytes_at(const json::value& object, std::string_view key);
std::uint64_t integer_at(const json::value& object, std::string_view key);

json::object keys_between(std::string_view first, std::string_view end);
// `folder` ends with a slash.
json::object keys_under(std::string_view folder);

json::value is_absent(std::string_view key);
json::value has_value(std::string_view key, std::string_view value);

json::value get(std::string_view key);
json::value get_all(std::string_view folder);
json::value put(std::string_view key, std::string_view value, std::string_view lease = "0");
json::value erase(std::string_view key);
json::value erase_all(std::string_view folder);

// Not a json::array, which takes a list of one for a copy with some compilers.
using Steps = std::vector<json::value>;
json::object transaction(Steps guards, Steps then, Steps otherwise = {});
bool guards_held(const json::value& answer);
// The keys that the operation at `index` has read.
const json::array& found_by(const json::value& answer, std::size_t index);

}  // namespace nas::etcd
