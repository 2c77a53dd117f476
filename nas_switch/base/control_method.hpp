#pragma once

#include <functional>
#include <map>

#include "nas_switch/base/json.hpp"
#include "nas_switch/base/task.hpp"

namespace nas {

// What a command asks of the running switch. It runs on the loop thread. An exception, as from a missing
// argument, becomes Errc::invalid.
using ControlMethod = std::function<Async<json::value>(json::object arguments)>;
using ControlMethods = std::map<std::string, ControlMethod>;

}  // namespace nas
