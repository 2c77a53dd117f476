#pragma once

#include "tools/cli/command.hpp"

namespace nas {

// All commands, in the order in which --help lists them.
std::vector<Command> all_commands();

Command demo_command();
Command init_command();
Command check_command();
Command serve_command();
Command status_command();
Command locate_command();
Command move_command();
Command moves_command();
Command drain_command();
Command verify_command();
Command catalog_command();
Command locks_command();
Command reload_command();
Command backup_command();
Command restore_command();
Command rebuild_command();
Command rekey_command();
Command log_command();
Command plan_command();
Command simulate_command();
Command warm_command();
Command bench_command();

}  // namespace nas
