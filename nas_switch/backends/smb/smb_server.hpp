#pragma once

#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/backends/share/share_url.hpp"

namespace nas::smb {

// Loads the SMB module, and fails if it is not installed. Connects when it is first used.
Result<std::unique_ptr<share::Server>> connect(const share::ShareUrl& url);

}  // namespace nas::smb
