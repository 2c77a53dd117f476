#include "tools/cli/command.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include "nas_switch/base/text.hpp"

namespace nas {
namespace {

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

std::string json_text(json::value document) {
  make_printable(document);
  std::string text;
  write_json(document, 0, text);
  return text + "\n";
}

std::vector<std::string> Invocation::values(const std::string& option) const {
  return has(option) ? given_.at(option) : std::vector<std::string>();
}

std::string Invocation::value(const std::string& option) const {
  return has(option) ? given_.at(option).back() : "";
}

std::filesystem::path Invocation::config_file() const {
  return has("--config") ? value("--config") : "switch.yaml";
}

Outcome<config::SwitchConfig> Invocation::config() const {
  const auto site = has("--site") ? std::optional(value("--site")) : std::nullopt;
  auto loaded = config::load_switch_config(config_file(), site);
  if (failed_with(loaded, Errc::not_found))
    return bad_usage(loaded.error().detail +
                     "; name the config with -c, or write one with `nas-switch init`");
  return from_user(std::move(loaded));
}

Outcome<json::value> Invocation::ask(std::string_view method, json::object arguments) {
  if (!state_folder_) {
    TRY(const auto loaded, config());
    if (loaded.site_is_guessed && !std::filesystem::exists(loaded.state_dir))
      return bad_usage(fmt::format("no switch has its state in {}; name this machine's site with --site",
                                   loaded.state_dir.string()));
    state_folder_ = loaded.state_dir;
  }
  TRY(auto result, ask_switch(*state_folder_, method, std::move(arguments)));
  return Outcome<json::value>(tl::in_place, std::move(result));
}

void Invocation::answer(json::value document, const std::function<void(const json::value&)>& for_people) {
  if (wants_json()) {
    fmt::print("{}", json_text(std::move(document)));
  } else {
    make_printable(document);
    for_people(document);
  }
  std::fflush(stdout);
  answered_ = true;
}

Outcome<> Invocation::answer_with_list(const std::function<Outcome<>(const AddItem&)>& produce) {
  ENSURE(produce([this](json::value item) {
    make_printable(item);
    std::string text = std::exchange(answered_, true) ? ",\n  " : "[\n  ";
    write_json(item, 1, text);
    fmt::print("{}", text);
  }));
  fmt::print("{}\n", std::exchange(answered_, true) ? "\n]" : "[]");
  return {};
}

}  // namespace nas
