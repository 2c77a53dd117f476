#pragma once

#include "nas_switch/base/control_method.hpp"
#include "rules/preforward/paced_prefetcher.hpp"

namespace nas::preforward {

// Fetches a file, or all files below a directory, into the cache as far as it has room. It reads with the
// rights of `user`, or as root if that is empty.
Async<json::value> warm_tree(const planner::PlannerContext* context, PacedPrefetcher* prefetcher,
                             std::string path, std::string user);

}  // namespace nas::preforward
