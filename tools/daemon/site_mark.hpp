#pragma once

#include "config/switch_config.hpp"

// A switch in a cluster writes its site into its state folder. The tables there cover only that site's
// backends, so any other switch would take moved files for lost.

namespace nas {

// Nothing if the folder has never served in a cluster.
Result<std::optional<std::string>> marked_site(const std::filesystem::path& state_folder);

Result<> check_site_mark(const config::SwitchConfig& config);
Result<> write_site_mark(const config::SwitchConfig& config);

}  // namespace nas
