#pragma once

#include "nas_switch/fs/file_system.hpp"

namespace nas {

// The FileSystem that talks to one backend. It can be called as soon as it is made, also while the backend is
// down. Loop thread only. docs/contributing.md lists what a driver must promise.
class Driver : public FileSystem {
 public:
  // Why the backend cannot be used now, with the remedy; nothing if all is well.
  virtual std::optional<std::string> last_error() const = 0;

  // What is wrong although the backend can be used, each with its remedy: for example a file that is stuck in
  // the spool, or a pool's member that is down. While there is any, no old copy of the backend's files is
  // purged.
  virtual std::vector<std::string> problems() const { return {}; }

  // Fails the calls that wait and all later ones with Errc::unavailable, and ends the driver's own tasks.
  virtual Task<> stop() = 0;
};

}  // namespace nas
