#pragma once

#include "nas_switch/base/control_method.hpp"
#include "nas_switch/cluster/sites.hpp"

// The commands' methods, at any site.

namespace nas {

// `methods` must outlive `sites`' stop.
void answer_methods(Sites& sites, const ControlMethods& methods);

Async<json::value> call_at(Sites* sites, std::string site, std::string method, json::object arguments);

// As Sites::gather.
Async<Gathered<json::value>> call_at_each(Sites* sites, std::vector<std::string> names, std::string method,
                                          json::object arguments, std::optional<Duration> timeout = {});

}  // namespace nas
