#pragma once

#include "config/share_url.hpp"
#include "nas_switch/backends/share/server.hpp"

namespace nas::dav {

// Fails if the URL's `ca` cannot be used. Connects when it is first used.
Result<std::unique_ptr<share::Server>> connect(const config::ShareUrl& url);

}  // namespace nas::dav
