#pragma once

#include "tools/cli/command.hpp"

namespace nas {

Command report_command();

}  // namespace nas
