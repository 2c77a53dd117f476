#pragma once

#include "tools/command/command.hpp"

namespace nas {

Command report_command();

}  // namespace nas
