#pragma once

#include "config/switch_config.hpp"

namespace nas {

// Tests whether a backend can be used. On a server it makes and removes one empty file, since nothing else
// shows whether it may write, and as whom. Fails, with the remedy, if the backend cannot be used at all.
Result<backends::ProbeReport> probe_backend(const config::Backend& backend);

// Fails if one of these backends lies inside another, naming both and the remedy. None of them may be a pool.
Result<> probe_nesting(const std::vector<config::Backend>& backends);

}  // namespace nas
