#pragma once

#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Lists a directory while its clients are held, for a server that cannot list one that changes. It would wait
// for the caller's own fence, if that covers the directory.
Async<std::vector<op::List::Item>> list_quiesced(LocationMap& locations, Gate& gate, const Backend& backend,
                                                 Handle directory);

}  // namespace nas
