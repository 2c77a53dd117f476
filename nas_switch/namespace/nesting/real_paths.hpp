#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace nas::nesting {

// The other paths of a folder of this machine: without symlinks, and within its own file system, which sees
// through a bind mount. May wait for the disk.
std::vector<std::string> real_paths(const std::filesystem::path& folder);

}  // namespace nas::nesting
