// Registers smb://.
#include "nas_switch/backends/share/share_kind.hpp"
#include "nas_switch/backends/share/state_folder.hpp"
#include "nas_switch/backends/smb/smb_server.hpp"

namespace nas::backends {
namespace {

Result<std::unique_ptr<Driver>> open_smb(const DriverSettings& settings) {
  return share::make_kind_driver(smb::connect, settings);
}

Result<std::unique_ptr<Driver>> view_smb(const DriverSettings& settings) {
  return share::make_stateless_driver(smb::connect, settings);
}

Result<ProbeReport> probe_smb(const ParsedUrl& address) { return share::probe_share(smb::connect, address); }

}  // namespace

const Kind& smb_kind() {
  static const Kind kind{.name = "smb",
                         .schemes = {"smb"},
                         .example_url = "smb://HOST/SHARE",
                         .traits = {.is_share = true, .checks_own_identity = true},
                         .state_subfolder = share::state_subfolder,
                         .parse_url = share::parse_kind_url,
                         .make_driver = open_smb,
                         .make_stateless_driver = view_smb,
                         .probe = probe_smb};
  return kind;
}

}  // namespace nas::backends
