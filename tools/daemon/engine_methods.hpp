#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/cluster/site_methods.hpp"
#include "tools/daemon/engine/engine.hpp"
#include "tools/daemon/nfs_reader.hpp"
#include "tools/daemon/status.hpp"

namespace nas {

// The control methods behind the commands `locate`, `move`, `moves`, `drain`, `verify` and `rekey`. The
// arguments must outlive them.
ControlMethods engine_methods(Engine& engine, const Drivers& drivers, Sites& sites,
                              const config::SwitchConfig& config,
                              std::function<std::vector<std::string>()> nested_backends,
                              OpenNfsReader open_reader);

// The JSON forms that --json prints.
json::value describe(const MoveReport& move);
json::value describe(const std::string& path, const Place& place);
json::value describe(const std::vector<IpNetwork>& networks);

}  // namespace nas
