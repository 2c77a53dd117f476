#pragma once

namespace nas {

// Parses the arguments, runs the command that they name, and returns the exit code.
int run_command_line(int count, const char* const* arguments);

}  // namespace nas
