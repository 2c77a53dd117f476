#pragma once

#include "config/switch_config.hpp"

namespace nas {

// Tries a backend out. On a server it makes and removes one empty file, since nothing else shows whether it
// may write, and as whom. Fails, with the remedy, if the backend cannot be used at all.
Result<backends::ProbeReport> probe_backend(const config::Backend& backend);

// Fails, naming both and the remedy, if one of these lies inside another. None may be a pool.
Result<> probe_nesting(const std::vector<config::Backend>& backends);

}  // namespace nas
