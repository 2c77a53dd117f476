#include "nas_switch/catalog/etcd/messages.hpp"

#include "nas_switch/http/syntax.hpp"

namespace nas::etcd {
namespace {

const json::value nothing;
const json::array no_items;

json::object one_key(std::string_view key) { return {{"key", http::encode_base64(key)}}; }

json::value operation(std::string_view kind, json::object request) {
  json::object wrapped;
  wrapped[kind] = std::move(request);
  return wrapped;
}

}  // namespace

const json::value& member_at(const json::value& object, std::string_view key) {
  const auto* found = object.is_object() ? object.get_object().if_contains(key) : nullptr;
  return found != nullptr ? *found : nothing;
}

const json::array& list_at(const json::value& object, std::string_view key) {
  const auto* list = member_at(object, key).if_array();
  return list != nullptr ? *list : no_items;
}

std::string_view string_at(const json::value& object, std::string_view key) {
  const auto* text = member_at(object, key).if_string();
  return text != nullptr ? std::string_view(*text) : std::string_view();
}

std::string bytes_at(const json::value& object, std::string_view key) {
  return http::decode_base64(string_at(object, key));
}

std::uint64_t integer_at(const json::value& object, std::string_view key) {
  return http::parse_number(string_at(object, key)).value_or(0);
}

json::object keys_between(std::string_view first, std::string_view end) {
  auto range = one_key(first);
  range["range_end"] = http::encode_base64(end);
  return range;
}

json::object keys_under(std::string_view folder) {
  std::string end(folder);
  ++end.back();
  return keys_between(folder, end);
}

json::value is_absent(std::string_view key) {
  return {{"key", http::encode_base64(key)}, {"target", "VERSION"}, {"version", "0"}};
}

json::value has_value(std::string_view key, std::string_view value) {
  return {{"key", http::encode_base64(key)}, {"target", "VALUE"}, {"value", http::encode_base64(value)}};
}

json::value get(std::string_view key) { return operation("request_range", one_key(key)); }
json::value get_all(std::string_view folder) { return operation("request_range", keys_under(folder)); }
json::value erase(std::string_view key) { return operation("request_delete_range", one_key(key)); }

json::value erase_all(std::string_view folder) {
  return operation("request_delete_range", keys_under(folder));
}

json::value put(std::string_view key, std::string_view value, std::string_view lease) {
  auto request = one_key(key);
  request["value"] = http::encode_base64(value);
  request["lease"] = lease;
  return operation("request_put", std::move(request));
}

json::object transaction(Steps guards, Steps then, Steps otherwise) {
  json::object request;
  for (auto [name, steps] : {std::pair("compare", &guards), {"success", &then}, {"failure", &otherwise}}) {
    auto& list = request[name].emplace_array();
    for (auto& step : *steps) list.push_back(std::move(step));
  }
  return request;
}

bool guards_held(const json::value& answer) { return member_at(answer, "succeeded") == true; }

const json::array& found_by(const json::value& answer, std::size_t index) {
  const auto& responses = list_at(answer, "responses");
  return index < responses.size() ? list_at(member_at(responses[index], "response_range"), "kvs") : no_items;
}

}  // namespace nas::etcd
