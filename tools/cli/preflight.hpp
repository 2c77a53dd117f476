#pragma once

#include "config/rules.hpp"
#include "tools/cli/command.hpp"

namespace nas {

// Loads the config, and checks all that can be checked without a server: the URLs, and the files that it
// names.
Outcome<config::SwitchConfig> checked_config(const Invocation& invocation);

// The rules that the config names, or else the default ones.
Outcome<config::Rules> checked_rules(const config::SwitchConfig& config);

}  // namespace nas
