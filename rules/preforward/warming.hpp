#pragma once

#include "nas_switch/base/control_method.hpp"
#include "rules/preforward/shipper.hpp"

namespace nas::preforward {

// Fetches a file, or all below a directory, as far as the cache has room. As root, if `user` is empty.
Async<json::value> warm_tree(const planner::Parts* parts, Shipper* shipper, std::string path,
                             std::string user);

}  // namespace nas::preforward
