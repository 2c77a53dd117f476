#pragma once

#include "config/switch_config.hpp"

// A switch in a cluster writes its site's name into its state folder. The tables there cover only that site's
// backends, so another site's switch would take moved files for lost, and must refuse the folder.

namespace nas {

// The site that the folder belongs to, or nothing if it has never been used in a cluster.
Result<std::optional<std::string>> marked_site(const std::filesystem::path& state_folder);

Result<> check_site_mark(const config::SwitchConfig& config);
Result<> write_site_mark(const config::SwitchConfig& config);

}  // namespace nas
