#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

namespace nas {

// Passes every request to `below` through a RequestIds of its own. It is for a front end that makes its
// requests in many places. Loop thread only.
std::unique_ptr<RoutedFileSystem> make_request_id_layer(RoutedFileSystem& below, Clock& clock);

}  // namespace nas
