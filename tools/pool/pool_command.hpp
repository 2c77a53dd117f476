#pragma once

#include "tools/command/command.hpp"

namespace nas {

Command pool_command();

}  // namespace nas
