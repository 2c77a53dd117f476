#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace nas::nesting {

// Returns the other paths by which a local folder may be known: without symbolic links, and relative to its
// own file system, which sees through a bind mount. It may block on the disk.
std::vector<std::string> real_paths(const std::filesystem::path& folder);

}  // namespace nas::nesting
