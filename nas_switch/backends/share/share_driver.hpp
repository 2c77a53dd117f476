#pragma once

#include "config/share_url.hpp"
#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas::share {

using Connect = std::function<Result<std::unique_ptr<Server>>(const config::ShareUrl&)>;

// The driver for a server that addresses files by path. `state_folder` is this backend's own, and gets the
// index and the spool.
Result<std::unique_ptr<Driver>> make_driver(const config::ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder);

}  // namespace nas::share
