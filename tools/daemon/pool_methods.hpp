#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/base/control_method.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas {

class Sites;

// The methods behind `pool`. Those for another site's pool are passed on. All must outlive them.
ControlMethods pool_methods(const std::map<std::string, std::unique_ptr<Driver>>& drivers, Sites& sites,
                            const config::SwitchConfig& config);

}  // namespace nas
