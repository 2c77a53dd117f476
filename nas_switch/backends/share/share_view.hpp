#pragma once

#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas::share {

// A driver that shows a share as its server does, for `init`, which has no state folder. Unlike the share's
// real driver, it writes no files of its own. It can only look up and list files, and make and remove empty
// ones.
std::unique_ptr<Driver> make_share_view(std::unique_ptr<Server> server);

}  // namespace nas::share
