#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/fs/file_system.hpp"

namespace nas {

struct FlushWait {
  Clock& clock;
  StopFlag& stopping;
  Duration timeout;
  Duration pause;                  // Between two tries.
  bool waits_out_outages = false;  // Otherwise it waits only for an upload that is running.
};

// Repeats op::Flush until the backend's server has the file's bytes. A backend answers Errc::unavailable
// without a detail while it uploads, and with one while its server is down. Fails with the last answer when
// the time is up, and with Errc::cancelled once `stopping` is raised.
Async<> flush_to_server(FileSystem& files, Caller caller, Handle file, FlushWait wait);

}  // namespace nas
