#pragma once

#include <chrono>
#include <string>

#include "nas_switch/base/units.hpp"
#include "nas_switch/fs/caller.hpp"

namespace nas::libnfs {

struct Options {
  Caller caller = Caller::root();
  // On loopback, an address such as 127.0.2.1 decides the client's site.
  std::string source_address;
  // Connect from a port below 1024, if the process is allowed to.
  bool reserved_port = true;
  Duration timeout = std::chrono::seconds(40);  // For one try.

  // For this long, a call is sent again after a lost connection, a time-out or NFS3ERR_JUKEBOX, as on a
  // hard mount. After that it fails with Errc::unavailable.
  Duration retry_for{};
};

}  // namespace nas::libnfs
