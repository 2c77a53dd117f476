#pragma once

#include "nas_switch/backends/dav/dav_server.hpp"
#include "nas_switch/backends/smb/smb_server.hpp"

namespace nas {

inline Result<std::unique_ptr<share::Server>> connect_to_share(const config::ShareUrl& url) {
  return url.scheme == config::ShareUrl::Scheme::smb ? smb::connect(url) : dav::connect(url);
}

}  // namespace nas
