#include "tools/cli/command.hpp"

#include <fmt/format.h>

namespace nas {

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
    fmt::print("{}{}", std::exchange(answered_, true) ? ",\n  " : "[\n  ", json_text(std::move(item), 1));
  }));
  fmt::print("{}\n", std::exchange(answered_, true) ? "\n]" : "[]");
  return {};
}

}  // namespace nas
