#include "nas_switch/backends/share/share_kind.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/share/share_view.hpp"
#include "nas_switch/base/hash.hpp"

namespace nas::share {

Result<backends::ParsedUrl> parse_kind_url(std::string_view url, const std::filesystem::path& base) {
  TRY(const auto parts, parse_share_url(url, base));
  return backends::ParsedUrl{.url = parts.text, .server = parts.authority(), .path = parts.path};
}

Result<std::unique_ptr<Driver>> make_kind_driver(const Connect& connect,
                                                 const backends::DriverSettings& settings) {
  auto driver = parse_share_url(settings.address.url).and_then([&](const ShareUrl& url) {
    return make_driver(url, connect, settings.state_folder);
  });
  if (!driver) return fail(driver.error(), "backend " + settings.name);
  return driver;
}

Result<std::unique_ptr<Driver>> make_stateless_driver(const Connect& connect,
                                                      const backends::DriverSettings& settings) {
  TRY(const auto url, parse_share_url(settings.address.url));
  TRY(auto server, connect(url));
  return make_share_view(std::move(server));
}

Result<backends::ProbeReport> probe_share(const Connect& connect, const backends::ParsedUrl& address) {
  TRY(const auto url, parse_share_url(address.url));
  TRY(const auto server, connect(url));
  ENSURE(server->stat(""));
  TRY(const auto space, server->space());
  backends::ProbeReport report{.total = space.total, .free = space.available};
  const auto path = fmt::format("/.nas-switch-probe-{:016x}", random_number());
  if (const auto made = server->make_file(path); !made) {
    report.warnings.push_back(
        fmt::format("cannot make a file ({}); let this user write", made.error().message()));
  } else if (!server->remove_file(path)) {
    report.warnings.push_back(
        fmt::format("the empty file {} could not be removed again; delete it by hand", path));
  }
  if (url.scheme == ShareUrl::Scheme::dav && !url.credentials.empty())
    report.warnings.emplace_back("dav:// sends the password in the clear; use davs:// if the server has TLS");
  return report;
}

}  // namespace nas::share
