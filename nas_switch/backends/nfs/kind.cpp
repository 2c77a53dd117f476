// Registers nfs://.
#include "nas_switch/backends/kind.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/nfs/nfs_driver.hpp"
#include "nas_switch/backends/nfs/nfs_url.hpp"

namespace nas::backends {
namespace {

// What is wrong after the two slashes is left for check_export_url() to report.
Result<ParsedUrl> parse_export_url(std::string_view url, const std::filesystem::path& /*base*/) {
  const auto rest = url.substr(url.find(':') + 1);
  if (!rest.starts_with("//")) return fail(Errc::invalid);
  ParsedUrl parsed{.url = fmt::format("nfs:{}", rest)};
  if (const auto parts = parse_nfs_url(parsed.url)) {
    parsed.server = "nfs://" + parts->host;
    parsed.path = parts->path;
  }
  return parsed;
}

Result<> check_export_url(const ParsedUrl& address) {
  ENSURE(parse_nfs_url(address.url));
  return {};
}

// Recognises HOST:/EXPORT, as mount(8) takes it.
std::optional<std::string> suggest_export_url(std::string_view text) {
  const auto colon = text.find(':');
  if (colon == 0 || colon == text.npos || text.starts_with('/')) return std::nullopt;
  const auto path = text.substr(colon + 1);
  if (!path.starts_with('/') || path.starts_with("//")) return std::nullopt;
  return fmt::format("did you mean nfs://{}{}?", text.substr(0, colon), path);
}

Result<std::unique_ptr<Driver>> open_export(const DriverSettings& settings) {
  return make_nfs_driver(settings.executor, settings.clock, settings.address.url, settings.timeout);
}

}  // namespace

const Kind& nfs_kind() {
  static const Kind kind{.name = "nfs",
                         .schemes = {"nfs"},
                         .example_url = "nfs://HOST/EXPORT",
                         .traits = {.is_nfs_export = true},
                         .parse_url = parse_export_url,
                         .check_url = check_export_url,
                         .suggest_url = suggest_export_url,
                         .make_driver = open_export};
  return kind;
}

}  // namespace nas::backends
