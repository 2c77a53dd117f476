#pragma once

#include "tools/command/command.hpp"

namespace nas {

// The config, once all that can be checked without a server has been: URLs, and the files that it names.
Outcome<config::SwitchConfig> checked_config(const Invocation& invocation);

}  // namespace nas
