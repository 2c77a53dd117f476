#pragma once

#include "nas_switch/home/estate.hpp"

namespace nas {

// In a cluster, a switch that starts cannot tell from its own copy of the catalog whether its last commit was
// made. This fences all that such a commit may have handed to another site. Drop it once the catalog has
// settled.
Result<Gate::Fence> fence_what_is_in_doubt(Estate estate);

}  // namespace nas
