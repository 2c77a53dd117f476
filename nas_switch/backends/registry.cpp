#include "nas_switch/backends/registry.hpp"

#include <algorithm>
#include <span>

#include <fmt/format.h>

#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/control.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::backends {
namespace {

const Kind* kind_of(std::string_view url) {
  const auto colon = url.find(':');
  if (colon == std::string_view::npos) return nullptr;
  const auto scheme = folded(url.substr(0, colon));
  for (const auto* kind : all_kinds()) {
    if (std::ranges::count(kind->schemes, scheme) > 0) return kind;
  }
  return nullptr;
}

std::optional<std::string> suggestion_for(std::string_view text) {
  for (const auto* kind : all_kinds()) {
    if (kind->suggest_url == nullptr) continue;
    if (auto suggestion = kind->suggest_url(text)) return suggestion;
  }
  return std::nullopt;
}

}  // namespace

const std::vector<const Kind*>& all_kinds() {
  static const std::vector<const Kind*> kinds{
#define NAS_BACKEND(name) &name##_kind(),
#include "nas_switch/backends/kinds.inc"  // NOLINT(readability-duplicate-include)
#undef NAS_BACKEND
  };
  return kinds;
}

std::string example_urls() {
  std::vector<std::string_view> examples;
  for (const auto* kind : all_kinds()) {
    if (!kind->schemes.empty()) examples.push_back(kind->example_url);
  }
  return fmt::format("{} or {}", fmt::join(std::span(examples).first(examples.size() - 1), ", "),
                     examples.back());
}

Result<ParsedUrl> parse_url(std::string_view url, const std::filesystem::path& base) {
  const auto* kind = kind_of(url);
  if (kind != nullptr) {
    auto parsed = kind->parse_url(url, base);
    if (parsed) parsed->kind = kind;
    if (parsed || !parsed.error().detail.empty()) return parsed;
  }
  const auto general = "write " + example_urls();
  if (url.find('@') != url.npos)  // It may hold a password, so it is not repeated.
    return fail(Errc::invalid, "this is not a backend's URL; " + general);
  return fail(Errc::invalid, fmt::format("'{}' is not a backend's URL; {}", url,
                                         kind == nullptr ? suggestion_for(url).value_or(general) : general));
}

Result<> check_url(const ParsedUrl& address) {
  return address.kind->check_url != nullptr ? address.kind->check_url(address) : Result<>();
}

DriverSettings driver_settings(const Executor& executor, Clock& clock, const std::string& name,
                               const ParsedUrl& address, const std::filesystem::path& state_dir) {
  return {executor,
          clock,
          name,
          address,
          state_dir / address.kind->state_subfolder / name,
          limits::request_timeout};
}

Result<std::unique_ptr<Driver>> make_stateless_driver(const Executor& executor, Clock& clock,
                                                      const std::string& name, const ParsedUrl& address) {
  const auto& kind = *address.kind;
  auto* make = kind.make_stateless_driver != nullptr ? kind.make_stateless_driver : kind.make_driver;
  return make({executor, clock, name, address, {}, limits::probe_timeout});
}

}  // namespace nas::backends
