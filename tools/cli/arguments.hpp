#pragma once

#include "tools/cli/command.hpp"

namespace nas {

// Checks and normalises an argument that is a path in the namespace.
Outcome<std::string> path_argument(const std::string& text);

// Checks that the option names a backend, and returns the name as the config spells it.
Outcome<std::string> backend_argument(const Invocation& invocation, const std::string& option);

// Joins a JSON array of strings as "a, b, c".
std::string joined(const json::value& texts);

}  // namespace nas
