#pragma once

#include "nas_switch/home/estate.hpp"

namespace nas {

// Lists a directory while its clients are held, for a server that cannot list one that changes. It would wait
// for the caller's own fence, if that covers the directory.
Async<std::vector<op::List::Item>> list_at_rest(Estate estate, const Backend& backend, Handle directory);

}  // namespace nas
