#pragma once

#include "nas_switch/base/control_method.hpp"
#include "nas_switch/cluster/sites.hpp"

// Calls the methods behind the commands at any site.

namespace nas {

// `methods` must live until the engine has stopped.
void answer_methods(Sites& sites, const ControlMethods& methods);

Async<json::value> call_at(Sites* sites, std::string site, std::string method, json::object arguments);

// Calls the method at each of the named sites, as Sites::gather does.
Async<Gathered<json::value>> call_at_each(Sites* sites, std::vector<std::string> names, std::string method,
                                          json::object arguments, std::optional<Duration> timeout = {});

}  // namespace nas
