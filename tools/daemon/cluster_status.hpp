#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/cluster/site_methods.hpp"

namespace nas {

// Extends this site's status document to cover the whole cluster. `others` are the other sites' own
// documents.
void add_cluster(json::object& status, const Gathered<json::value>& others, const Sites& sites,
                 const config::SwitchConfig& config);

}  // namespace nas
