#pragma once

#include <functional>
#include <map>

#include "nas_switch/base/json.hpp"
#include "nas_switch/base/task.hpp"

namespace nas {

// A function that a command can call in the running switch, through the control socket. It runs on the loop
// thread. An exception, such as from a missing argument, becomes Errc::invalid.
using ControlMethod = std::function<Async<json::value>(json::object arguments)>;
using ControlMethods = std::map<std::string, ControlMethod>;

}  // namespace nas
