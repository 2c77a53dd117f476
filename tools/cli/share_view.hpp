#pragma once

#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas {

// A share as its server shows it, for a look before there is a state folder. Unlike the share's driver, it
// writes nothing of its own there. It finds and lists files, and makes and removes empty ones.
std::unique_ptr<Driver> make_share_view(std::unique_ptr<share::Server> server);

}  // namespace nas
