#pragma once

#include "config/share_url.hpp"
#include "nas_switch/backends/share/server.hpp"

namespace nas::smb {

// Loads the SMB module, and fails if it is not installed. Connects when it is first used.
Result<std::unique_ptr<share::Server>> connect(const config::ShareUrl& url);

}  // namespace nas::smb
