#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/base/control_method.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas {

class Sites;

// The control methods behind the command `pool`. A call for another site's pool is forwarded to its home. The
// arguments must outlive them.
ControlMethods pool_methods(const std::map<std::string, std::unique_ptr<Driver>>& drivers, Sites& sites,
                            const config::SwitchConfig& config);

}  // namespace nas
