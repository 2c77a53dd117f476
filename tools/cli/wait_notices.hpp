#pragma once

#include "tools/cli/command.hpp"

namespace nas {

// Like Invocation::ask, for a method that may wait for a server. Meanwhile it says on standard error which
// backends are down, and why.
Outcome<json::value> ask_with_wait_notices(Invocation& invocation, std::string_view method,
                                           json::object arguments);

}  // namespace nas
