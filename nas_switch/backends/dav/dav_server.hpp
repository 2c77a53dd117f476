#pragma once

#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/backends/share/share_url.hpp"

namespace nas::dav {

// Fails if the URL's `ca` cannot be used. Connects when it is first used.
Result<std::unique_ptr<share::Server>> connect(const share::ShareUrl& url);

}  // namespace nas::dav
