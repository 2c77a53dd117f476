#include "rules/planner/rules_file.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/text_file.hpp"
#include "nas_switch/limits/rules.hpp"

namespace nas::planner {

Async<std::string> RulesFile::read() {
  return worker_.run([this] { return read_text_file(*file_); });
}

Task<> RulesFile::refresh() {
  if (!file_) co_return;
  const auto lock = co_await refreshing_.acquire();
  const auto content = [](const Result<std::string>& text) {
    return text ? std::optional(*text) : std::nullopt;
  };
  const auto text = co_await read();
  if (has_loaded_) {
    if (content(text) == text_) co_return;
    co_await clock_.sleep(limits::rules_settling_time);
    if (content(co_await read()) != content(text)) co_return;
  }
  text_ = content(text);

  auto parsed = text.and_then([&](const auto& good) { return config::parse_rules(good, *file_, known_); });
  error_ = parsed ? "" : parsed.error().message();
  if (parsed) rules_ = std::make_shared<config::Rules>(std::move(*parsed));
  if (!std::exchange(has_loaded_, true)) co_return;
  if (parsed)
    spdlog::info("rules: reloaded {}", file_->string());
  else
    spdlog::error("rules: {}; the last good rules stay in force", printable(error_));
}

}  // namespace nas::planner
