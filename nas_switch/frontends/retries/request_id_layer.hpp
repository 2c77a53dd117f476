#pragma once

#include "nas_switch/frontends/retries/request_ids.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

namespace nas {

// Passes every request to `below` through `ids`. It is for a front end that makes its
// requests in many places. Loop thread only.
std::unique_ptr<RoutedFileSystem> make_request_id_layer(RoutedFileSystem& below, RequestIds& ids);

}  // namespace nas
