#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas {

using DriverFactory = std::function<Result<std::unique_ptr<Driver>>(const config::Backend&)>;

Result<std::unique_ptr<Driver>> make_pool_driver(const Executor& executor, Clock& clock,
                                                 const config::SwitchConfig& config,
                                                 const config::Backend& backend,
                                                 const DriverFactory& make_member);

}  // namespace nas
