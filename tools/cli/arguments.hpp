#pragma once

#include "tools/cli/command.hpp"

namespace nas {

// A path in the namespace, made normal.
Outcome<std::string> path_argument(const std::string& text);

// The name as the config spells it.
Outcome<std::string> backend_argument(const Invocation& invocation, const std::string& option);

// "a, b, c" for a list of strings.
std::string joined(const json::value& texts);

}  // namespace nas
