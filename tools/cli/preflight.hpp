#pragma once

#include "config/rules.hpp"
#include "tools/cli/command.hpp"

namespace nas {

// The config, once all that can be checked without a server has been: URLs, and the files that it names.
Outcome<config::SwitchConfig> checked_config(const Invocation& invocation);

// The rules that the config names, or else the default ones.
Outcome<config::Rules> checked_rules(const config::SwitchConfig& config);

}  // namespace nas
