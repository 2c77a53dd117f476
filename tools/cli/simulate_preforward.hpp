#pragma once

#include "config/rules.hpp"
#include "rules/trace.hpp"
#include "tools/cli/command.hpp"

namespace nas {

// Runs `simulate --preforward` and prints the result.
Outcome<> show_preforwarding(Invocation& invocation, const rules::Trace& trace, const config::Rules& rules,
                             const std::string& home);

}  // namespace nas
