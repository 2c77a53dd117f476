#pragma once

#include <filesystem>
#include <memory>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/control_method.hpp"

// How commands reach the running switch: one request and one answer on each connection to a socket in the
// state folder, which only its owner may use. Strings travel as raw bytes, so any name survives.

namespace nas {

// Calls a control method of the switch that uses this state folder, and blocks until it answers. The method's
// error arrives with its code and detail.
Result<json::value> ask_switch(const std::filesystem::path& state_folder, std::string_view method,
                               json::object arguments = {});

// The switch's end of the control socket. It also holds the lock that keeps a second switch out of the state
// folder. Loop thread only.
class ControlServer {
 public:
  // Creates the state folder if necessary, and locks it until the server is destroyed. Fails if another
  // switch holds it. Requests wait until serve() is called.
  static Result<std::unique_ptr<ControlServer>> claim(const Executor& executor, Clock& clock,
                                                      const std::filesystem::path& state_folder);
  virtual ~ControlServer() = default;

  virtual void serve(ControlMethods methods) = 0;

  // Closes the socket and all connections. Methods that are running go on, and join() waits for them.
  virtual void close() = 0;
  virtual Task<> join() = 0;
};

}  // namespace nas
