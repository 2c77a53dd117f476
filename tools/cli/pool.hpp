#pragma once

#include "tools/cli/command.hpp"

namespace nas {

Command pool_command();

}  // namespace nas
