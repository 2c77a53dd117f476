// Registers dav:// and davs://.
#include "nas_switch/backends/dav/dav_server.hpp"
#include "nas_switch/backends/share/share_kind.hpp"
#include "nas_switch/backends/share/state_folder.hpp"
#include "nas_switch/fs/folded.hpp"

namespace nas::backends {
namespace {

std::optional<std::string> suggest_dav_url(std::string_view text) {
  const auto lower = folded(text);
  if (!lower.starts_with("http:") && !lower.starts_with("https:")) return std::nullopt;
  return "for WebDAV, write dav:// for http:// and davs:// for https://";
}

Result<std::unique_ptr<Driver>> open_dav(const DriverSettings& settings) {
  return share::make_kind_driver(dav::connect, settings);
}

Result<std::unique_ptr<Driver>> view_dav(const DriverSettings& settings) {
  return share::make_stateless_driver(dav::connect, settings);
}

Result<ProbeReport> probe_dav(const ParsedUrl& address) { return share::probe_share(dav::connect, address); }

}  // namespace

const Kind& dav_kind() {
  static const Kind kind{.name = "dav",
                         .schemes = {"dav", "davs"},
                         .example_url = "davs://HOST/PATH",
                         .traits = {.is_share = true,
                                    .checks_own_identity = true,
                                    .unfit_for_pools = "a WebDAV server, which gets changes only later"},
                         .state_subfolder = share::state_subfolder,
                         .parse_url = share::parse_kind_url,
                         .suggest_url = suggest_dav_url,
                         .make_driver = open_dav,
                         .make_stateless_driver = view_dav,
                         .probe = probe_dav};
  return kind;
}

}  // namespace nas::backends
