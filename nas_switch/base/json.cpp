#include "nas_switch/base/json.hpp"

#include <cmath>

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include "nas_switch/base/text.hpp"

namespace nas {
namespace {

// Boost.JSON's own writer gives 0.5 as 5E-1, and all on one line.
void write_json(const json::value& value, std::size_t depth, std::string& out) {
  const auto start_item = [&](bool first) { out.append(first ? "\n" : ",\n").append(2 * (depth + 1), ' '); };
  const auto finish = [&](char bracket) { out.append("\n").append(2 * depth, ' ').push_back(bracket); };
  if (const auto* items = value.if_array(); items != nullptr && !items->empty()) {
    out += '[';
    for (const auto& item : *items) {
      start_item(&item == items->begin());
      write_json(item, depth + 1, out);
    }
    finish(']');
  } else if (const auto* members = value.if_object(); members != nullptr && !members->empty()) {
    out += '{';
    for (const auto& member : *members) {
      start_item(&member == members->begin());
      out += json::serialize(member.key()) + ": ";
      write_json(member.value(), depth + 1, out);
    }
    finish('}');
  } else if (const auto* number = value.if_double()) {
    out += std::isfinite(*number) ? fmt::to_string(*number) : "null";
  } else {
    out += json::serialize(value);
  }
}

}  // namespace

void make_printable(json::value& value) {
  if (auto* text = value.if_string()) {
    *text = printable(*text);
  } else if (auto* items = value.if_array()) {
    for (auto& item : *items) make_printable(item);
  } else if (auto* members = value.if_object()) {
    json::object safe;
    for (auto& member : *members) make_printable(safe[printable(member.key())] = std::move(member.value()));
    *members = std::move(safe);
  }
}

std::string json_text(json::value document, std::size_t depth) {
  make_printable(document);
  std::string text;
  write_json(document, depth, text);
  return depth == 0 ? text + "\n" : text;
}

std::string text_at(const json::value& object, std::string_view key) {
  return std::string(object.at(key).as_string());
}

std::uint64_t count_at(const json::value& object, std::string_view key) {
  return object.at(key).to_number<std::uint64_t>();
}

double number_at(const json::value& object, std::string_view key) {
  return object.at(key).to_number<double>();
}

}  // namespace nas
