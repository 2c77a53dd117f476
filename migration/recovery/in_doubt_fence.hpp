#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/gate.hpp"

namespace nas {

// In a cluster, a switch that starts cannot tell from its own copy of the catalog whether its last commit was
// made. This fences all files that such an in-doubt commit may have handed to another site. Drop the fence
// once Catalog::settle has returned.
Result<Gate::Fence> fence_in_doubt_files(Catalog& catalog, ForwardingTable& table, Gate& gate,
                                         Backends& backends, Peers& peers);

}  // namespace nas
