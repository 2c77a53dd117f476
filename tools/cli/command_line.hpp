#pragma once

namespace nas {

// Returns the exit code.
int run_command_line(int count, const char* const* arguments);

}  // namespace nas
