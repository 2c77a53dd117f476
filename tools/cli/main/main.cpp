#include "tools/cli/command_line.hpp"

int main(int count, char** arguments) { return nas::run_command_line(count, arguments); }
