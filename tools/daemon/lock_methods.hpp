#pragma once

#include "accesslog/access_log.hpp"
#include "nas_switch/frontends/nlm/lock_manager.hpp"
#include "tools/daemon/control/control.hpp"

namespace nas {

// The methods behind `locks`. `manager` is null if NFS is not served. Both must outlive them.
ControlMethods lock_methods(nlm::LockManager* manager, accesslog::AccessLog& log);

}  // namespace nas
