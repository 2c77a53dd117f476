#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>

#include <boost/json/value.hpp>

#include "nas_switch/base/clock.hpp"

// How commands reach the running switch: one request and one answer on each connection to a socket in the
// state folder, which only its owner may use. Strings travel as raw bytes, so any name survives.

namespace nas {

namespace json = boost::json;

// Runs on the loop thread. An exception, as from a missing argument, becomes Errc::invalid.
using ControlMethod = std::function<Async<json::value>(json::object arguments)>;
using ControlMethods = std::map<std::string, ControlMethod>;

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

// A member of an object, which must be there.
std::string text_at(const json::value& object, std::string_view key);
std::uint64_t count_at(const json::value& object, std::string_view key);
double number_at(const json::value& object, std::string_view key);

}  // namespace nas
