#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/cluster/site_methods.hpp"

namespace nas {

// Makes this site's status that of the whole cluster. `others` are the other sites' own.
void add_cluster(json::object& status, const Gathered<json::value>& others, const Sites& sites,
                 const config::SwitchConfig& config);

}  // namespace nas
