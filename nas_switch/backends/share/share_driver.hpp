#pragma once

#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/backends/share/share_url.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas::share {

using Connect = std::function<Result<std::unique_ptr<Server>>(const ShareUrl&)>;

// The driver for a server that addresses files by path. It serves one request at a time, on a thread of its
// own, and uploads on another. `state_folder` is this backend's alone, and gets the index and the spool.
Result<std::unique_ptr<Driver>> make_driver(const ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder);

// Where a driver runs. All of it must outlive the driver.
struct Runtime {
  Executor executor;  // For the coroutine that schedules uploads and attribute files.
  Clock& clock;       // The workers' jobs read it too.
  Workers& requests;  // Runs its jobs in order.
  Workers&
      background;  // Another thread, so that requests go on during an upload. A simulation may use the same.
};

// Like the above, but starts no thread and reads no clock of its own. It must be stopped before it is
// dropped.
Result<std::unique_ptr<Driver>> make_driver(const ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder,
                                            const Runtime& runtime);

}  // namespace nas::share
