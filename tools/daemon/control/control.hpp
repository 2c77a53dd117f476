#pragma once

#include <filesystem>
#include <memory>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/control_method.hpp"

// How commands reach the running switch: one request and one answer on each connection to a socket in the
// state folder, which only its owner may use. Strings travel as raw bytes, so any name survives.

namespace nas {

// Blocks until the answer comes. The method's error arrives with its code and detail.
Result<json::value> ask_switch(const std::filesystem::path& state_folder, std::string_view method,
                               json::object arguments = {});

class ControlServer {
 public:
  // Makes the folder if need be and claims it until destroyed, or fails because another switch has it.
  // Requests wait until serve().
  static Result<std::unique_ptr<ControlServer>> claim(const Executor& executor, Clock& clock,
                                                      const std::filesystem::path& state_folder);
  virtual ~ControlServer() = default;

  virtual void serve(ControlMethods methods) = 0;

  // Hangs up on everybody. Methods that are running go on, and join() waits for them.
  virtual void close() = 0;
  virtual Task<> join() = 0;
};

}  // namespace nas
