#pragma once

#include <chrono>
#include <string>

#include "nas_switch/base/units.hpp"
#include "nas_switch/fs/caller.hpp"

namespace nas::libnfs {

struct Options {
  Caller caller = Caller::root();
  std::string source_address;                   // On loopback, 127.0.2.1 or the like picks the client's site.
  bool reserved_port = true;                    // If the process may.
  Duration timeout = std::chrono::seconds(40);  // For one try.

  // For this long, a call is sent again after a lost connection, a time-out or NFS3ERR_JUKEBOX, as on a
  // hard mount. After that it fails with Errc::unavailable.
  Duration retry_for{};
};

}  // namespace nas::libnfs
