#pragma once

#include <string_view>

namespace nas {

// Sends a line of sd_notify(3), such as "READY=1", if the process runs under a service manager that listens
// for them.
void notify_service_manager(std::string_view state);

}  // namespace nas
