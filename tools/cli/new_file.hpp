#pragma once

#include <filesystem>

#include "nas_switch/base/result.hpp"

namespace nas {

// Writes a new file. It never replaces an existing one, and leaves none behind if it fails.
Result<> write_new_file(const std::filesystem::path& file, std::string_view content);

}  // namespace nas
