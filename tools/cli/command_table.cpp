#include "tools/cli/commands.hpp"
#include "tools/cli/pool.hpp"
#include "tools/cli/report.hpp"

namespace nas {

std::vector<Command> all_commands() {
  // clang-format off
  return {
      demo_command(),
      init_command(),
      check_command(),
      serve_command(),
      status_command(),
      locate_command(),
      move_command(),
      moves_command(),
      drain_command(),
      pool_command(),
      verify_command(),
      catalog_command(),
      locks_command(),
      reload_command(),
      backup_command(),
      restore_command(),
      rebuild_command(),
      rekey_command(),
      log_command(),
      plan_command(),
      simulate_command(),
      warm_command(),
      bench_command(),
      report_command(),
  };
  // clang-format on
}

}  // namespace nas
